"""Two published benchmark feeders."""

from collections.abc import Sequence

from grids.elements import Branch, Bus
from grids.feeder import Feeder

# From bus, to bus, resistance and reactance in ohm, load at the second bus in kW and kvar, length in feet.
_Row = tuple[int, int, float, float, float, float, float | None]

_BARAN_WU_33 = (
    (1, 2, 0.0922, 0.047, 100, 60, None),
    (2, 3, 0.493, 0.2511, 90, 40, None),
    (3, 4, 0.366, 0.1864, 120, 80, None),
    (4, 5, 0.3811, 0.1941, 60, 30, None),
    (5, 6, 0.819, 0.707, 60, 20, None),
    (6, 7, 0.1872, 0.6188, 200, 100, None),
    (7, 8, 0.7114, 0.2351, 200, 100, None),
    (8, 9, 1.03, 0.74, 60, 20, None),
    (9, 10, 1.044, 0.74, 60, 20, None),
    (10, 11, 0.1966, 0.065, 45, 30, None),
    (11, 12, 0.3744, 0.1238, 60, 35, None),
    (12, 13, 1.468, 1.155, 60, 35, None),
    (13, 14, 0.5416, 0.7129, 120, 80, None),
    (14, 15, 0.591, 0.526, 60, 10, None),
    (15, 16, 0.7463, 0.545, 60, 20, None),
    (16, 17, 1.289, 1.721, 60, 20, None),
    (17, 18, 0.732, 0.574, 90, 40, None),
    (2, 19, 0.164, 0.1565, 90, 40, None),
    (19, 20, 1.5042, 1.3554, 90, 40, None),
    (20, 21, 0.4095, 0.4784, 90, 40, None),
    (21, 22, 0.7089, 0.9373, 90, 40, None),
    (3, 23, 0.4512, 0.3083, 90, 50, None),
    (23, 24, 0.898, 0.7091, 420, 200, None),
    (24, 25, 0.896, 0.7011, 420, 200, None),
    (6, 26, 0.203, 0.1034, 60, 25, None),
    (26, 27, 0.2842, 0.1447, 60, 25, None),
    (27, 28, 1.059, 0.9337, 60, 20, None),
    (28, 29, 0.8042, 0.7006, 120, 70, None),
    (29, 30, 0.5075, 0.2585, 200, 600, None),
    (30, 31, 0.9744, 0.963, 150, 70, None),
    (31, 32, 0.3105, 0.3619, 210, 100, None),
    (32, 33, 0.341, 0.5302, 60, 40, None),
)

_IEEE_37 = (
    (799, 701, 0.07959, 0.08174, 630, 315, 1850),
    (701, 702, 0.05756, 0.0599, 0, 0, 960),
    (702, 705, 0.1203, 0.03867, 0, 0, 400),
    (702, 713, 0.05583, 0.03184, 85, 40, 360),
    (702, 703, 0.07915, 0.08236, 0, 0, 1320),
    (703, 727, 0.07218, 0.0232, 42, 21, 240),
    (703, 730, 0.09306, 0.05306, 85, 40, 600),
    (704, 714, 0.02406, 0.00773, 38, 18, 80),
    (704, 720, 0.12408, 0.07075, 85, 40, 800),
    (705, 742, 0.09624, 0.03094, 93, 44, 320),
    (705, 712, 0.07218, 0.0232, 85, 40, 240),
    (706, 725, 0.08421, 0.02707, 42, 21, 280),
    (707, 724, 0.22857, 0.07348, 42, 21, 760),
    (707, 722, 0.03609, 0.0116, 161, 80, 120),
    (708, 733, 0.04963, 0.0283, 85, 40, 320),
    (708, 732, 0.09624, 0.03094, 42, 21, 320),
    (709, 731, 0.09306, 0.05306, 85, 40, 600),
    (709, 708, 0.04963, 0.0283, 0, 0, 320),
    (710, 735, 0.06015, 0.01934, 85, 40, 200),
    (710, 736, 0.38495, 0.12376, 42, 21, 1280),
    (711, 741, 0.06204, 0.03538, 42, 21, 400),
    (711, 740, 0.06015, 0.01934, 85, 40, 200),
    (713, 704, 0.08065, 0.04599, 0, 0, 520),
    (714, 718, 0.15639, 0.05028, 85, 40, 520),
    (720, 707, 0.27669, 0.08895, 0, 0, 920),
    (720, 706, 0.09306, 0.05306, 0, 0, 600),
    (727, 744, 0.04343, 0.02476, 42, 21, 280),
    (730, 709, 0.03102, 0.01769, 0, 0, 200),
    (733, 734, 0.08685, 0.04953, 42, 21, 560),
    (734, 737, 0.09926, 0.0566, 140, 70, 640),
    (734, 710, 0.15639, 0.05028, 0, 0, 520),
    (737, 738, 0.06204, 0.03538, 126, 62, 400),
    (738, 711, 0.06204, 0.03538, 0, 0, 400),
    (744, 728, 0.06015, 0.01934, 126, 63, 200),
    (744, 729, 0.08421, 0.02707, 42, 21, 280),
)


def baran_wu_33() -> Feeder:
    """Baran and Wu (1989), with the figures as MATPOWER lists them. The five open ties are left out."""
    return _from_rows("baran_wu_33", 12.66, _BARAN_WU_33)


def ieee_37() -> Feeder:
    """A balanced equivalent of the IEEE PES 37-node test feeder, derived from EPRI's OpenDSS case.

    Impedances are positive-sequence and phase loads are summed. The regulator and the load transformer are left out.
    The substation transformer is a rating without impedance, so bus 799 holds the source voltage.
    """
    return _from_rows("ieee_37", 4.8, _IEEE_37).with_transformer(2500.0)


def _from_rows(name: str, voltage_kv: float, rows: Sequence[_Row]) -> Feeder:
    source = str(rows[0][0])
    buses, branches = [Bus(source, voltage_kv)], []
    for start, end, r_ohm, x_ohm, load_kw, load_kvar, length_ft in rows:
        length_m = None if length_ft is None else length_ft * 0.3048
        buses.append(Bus(str(end), voltage_kv, load_kw, load_kvar))
        branches.append(Branch(f"{start}-{end}", str(start), str(end), r_ohm, x_ohm, length_m=length_m))
    return Feeder(name, buses, branches, source)
