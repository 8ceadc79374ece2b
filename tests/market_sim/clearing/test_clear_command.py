import pytest

from market_sim.cli.clear import command
from market_sim.errors import InputError

HEADER = "id,period,side,volume_mwh,price_eur_per_mwh"
BOOK = f"{HEADER}\nwind,10,sell,10,20\ntown,10,buy,15,50\ngas,2,sell,8,70.5\nmill,2,buy,2.5,90\n"
CLEARED = "period,price_eur_per_mwh,volume_mwh\n2,70.5,2.5\n10,50,10\n"


@pytest.fixture
def clear(tmp_path, capsys):
    def run(text, encoding="utf-8", as_csv=True, **options):
        path = tmp_path / "orders.csv"
        path.write_text(text, encoding=encoding)
        command(path, as_csv=as_csv, **options)
        return capsys.readouterr()

    return run


def test_the_command_prints_a_row_per_period_and_exits_2_on_bad_input(cli, tmp_path):
    path = tmp_path / "orders.csv"
    path.write_text(BOOK)
    assert cli("clear", path, "--csv").stdout == CLEARED
    path.write_text(BOOK.replace("town,10,buy", "town,10,bye"))
    failed = cli("clear", path)
    assert failed.returncode == 2
    assert failed.stderr == f'Error: {path}, line 3, column "side": "bye" is not buy or sell\n'


def test_a_dutch_spreadsheet_reads_the_same(clear):
    saved = BOOK.replace(",", ";").replace(".", ",").replace("sell", " Sell").replace("\n", "\r\n")
    assert clear(f"Orders of today\n\n{saved}", encoding="utf-16").out == CLEARED


def test_the_table_keeps_labels_as_typed(clear):
    shown = clear(f"{HEADER}\na,[b]H10,sell,1,5\nb,[b]H2,sell,1,5\nc,[b]H2,buy,2,7\n", as_csv=False).out
    assert [line.split() for line in shown.splitlines()[1:]] == [["[b]H2", "7", "1"], ["[b]H10", "none", "0"]]


def test_a_period_with_one_side_has_no_price(clear):
    assert clear(f"{HEADER}\na,1,sell,1,5\nb,2,sell,1,50\nc,2,buy,1,20\n").out.split()[1:] == ["1,,0", "2,35,0"]


def test_blocks_in_a_group_exclude_each_other(clear):
    rows = ["gas,1,sell,50,60,,", "gas,2,sell,50,40,,", "=ev,1,buy,5,100,early,ev", "=ev,2,buy,5,100,late,ev"]
    assert clear("\n".join([f"{HEADER},block,group", *rows]), per_order=True).out.split()[1:] == [
        "gas,1,sell,50,0,",
        "gas,2,sell,50,5,40",
        "'=ev,1,buy,5,0,",
        "'=ev,2,buy,5,5,40",
    ]


def test_a_rejected_order_shows_the_price_of_its_period(clear):
    assert clear(BOOK + "dear,2,sell,1,999\n", per_order=True).out.split()[-1] == "dear,2,sell,1,0,70.5"


def test_a_column_that_is_not_used_is_named(clear):
    assert '"blokc"' in clear(f"{HEADER},blokc\na,1,sell,1,5,x\n").err


def test_the_price_limits_can_be_moved(clear):
    assert clear(f"{HEADER}\na,1,sell,1,5\nb,1,buy,2,9000\n", price_cap=9999.0).out.split()[1] == "1,9000,1"
    with pytest.raises(InputError, match="--price-floor must be below"):
        clear(BOOK, price_floor=float("nan"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{HEADER}\n", "no orders"),
        ("id,period,side,volume_mwh\na,1,buy,1\n", 'no column "price_eur_per_mwh"'),
        (f"{HEADER}\na,1,buy,-1,5\n", "line 2.*negative"),
        (f"{HEADER}\na,1,buy,1e300,5\n", "line 2.*more than the limit"),
        (f"{HEADER}\na,1,buy,1,\n", "line 2.*not a number"),
        (f"{HEADER}\na,1,buy,1,inf\n", "line 2.*not a number"),
        (f"{HEADER}\na,1,buy,1,4001\n", "line 2.*above the price cap"),
        (f"{HEADER}\na,1,buy,1,-601\n", "line 2.*below the price floor"),
        (f"{HEADER}\na,,buy,1,5\n", "line 2.*names no period"),
        (f"{HEADER}\na,1.5,buy,1,5\n", "line 2.*not a whole number"),
        (f"{HEADER}\na,1,buy,1,5\nb,l,sell,1,5\n", "line 3.*not a number"),
        (f"{HEADER},block\na,1,buy,1,5,1\nb,1,sell,1,5,0\n", "line 3.*reads as yes or no"),
        (f"{HEADER},block,group\na,1,buy,1,5,,g\n", "line 2.*group of blocks"),
        (f"{HEADER},block,group\na,1,buy,1,5,b,g\na,2,buy,1,5,b,h\n", "line 3.*differs from the group"),
    ],
)
def test_bad_files_name_the_place_and_the_cause(clear, text, message):
    with pytest.raises(InputError, match=f"orders.csv.*{message}"):
        clear(text)
