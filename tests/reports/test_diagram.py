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
