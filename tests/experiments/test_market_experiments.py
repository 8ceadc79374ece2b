from experiments import contracts, control, gaming, herding


def test_a_large_herd_erodes_the_profit_and_provokes_state_2():
    alone, herd = (row for _, row in herding.main(["--quick", "--control", "follow_plan"]).iterrows())
    assert alone.with_balancing_eur > alone.day_ahead_only_eur > herd.day_ahead_only_eur > herd.with_balancing_eur
    assert herd.state_2_percent > alone.state_2_percent


def test_a_monopoly_that_learns_and_inflated_prognoses_raise_the_dsos_bill():
    bill = gaming.main(["--quick"]).dso_bill_eur
    assert min(bill[1, "learning"], bill[1, "inflating"]) > bill[1, "cost_plus"]
    assert bill[4, "learning"] / bill[4, "cost_plus"] < bill[1, "learning"] / bill[1, "cost_plus"]


def test_both_contracts_save_over_the_rules():
    total = contracts.main(["--quick"]).loc["all"]
    assert max(total.shares_eur, total.direct_eur) < total.rule_based_eur


def test_no_control_beats_hindsight_and_smart_control_does_not_lose_to_the_rule():
    table = control.main(["--quick"])
    assert (table.hindsight <= table[["rule", "follow_plan", "optimised"]].min(axis=1)).all()
    assert (table.optimised <= table.rule + 0.01).all()
