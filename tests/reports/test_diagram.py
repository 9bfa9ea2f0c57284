import pytest

from qspec.model.distributions import exponential
from qspec.model.network import Chain, Network, Route, Stop
from qspec.model.station import ONE, Lines, ServiceCentre, Vacation
from qspec.report.diagram import diagram


def test_a_box_names_the_behaviours_of_its_own_station():
    nodes = (ServiceCentre(name="a"), ServiceCentre(name="b", vacation=Vacation(None), lines=Lines()))
    time = exponential(ONE)
    network = Network(nodes, (Chain((Stop(0, time, time, (Route(1),)), Stop(1, time))),))
    (source,) = vars(diagram(network, [])).values()
    assert 's0["a<br>1 server"]' in source
    assert 's1["b<br>1 server<br>vacations<br>separate lines"]' in source


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("1. Triage", "1.#65279; Triage"),
        ("- low", "-#65279; low"),
        ("_x_", "#95;#65279;x_"),
        ("www.a.com", "www.#65279;a.com"),
        ("fa:fa-car", "fa#58;#65279;fa-car"),
        ("<b>", "#60;b#62;"),
        ("x-ray_2, Gdańsk 2.5%", "x-ray_2, Gdańsk 2.5%"),
    ],
)
def test_a_name_is_never_read_as_markup(name, label):
    time = exponential(ONE)
    network = Network((ServiceCentre(name=name),), (Chain((Stop(0, time, time),)),))
    (source,) = vars(diagram(network, [])).values()
    assert f'["{label}<br>1 server"]' in source
