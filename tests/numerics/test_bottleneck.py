import numpy as np

from qspec.numerics.bottleneck import bottleneck


def test_the_busiest_station_is_named_and_a_tie_goes_to_the_first():
    utilization = [[0.2, 0.9, 0.5], [0.1, 0.3, 0.1 + 0.2], [np.nan, 0.4, np.inf], [0, np.nan, 0], [np.nan] * 3]
    assert bottleneck(np.array(utilization)).tolist() == [1, 1, 2, -1, -1]
