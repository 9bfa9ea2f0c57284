"""Short ways to write network specs and to read their rows."""

import qspec


def run(spec, **more):
    return qspec.run(spec | more)


def row(table, station="all", customer_class="all"):
    """The rows of one station and class: one for each point of a sweep."""
    chosen = table["station"] == station
    if "class" in table:
        chosen &= table["class"] == customer_class
    return table[chosen].reset_index(drop=True)


def cells(table, station="all", customer_class="all"):
    """The one row of a station and class."""
    rows = row(table, station, customer_class)
    assert len(rows) == 1
    return rows.iloc[0]


def tandem(arrival, *stations):
    """Stations s0, s1… in series. A number stands for a station with that mean service."""
    stations = [dict(one) if isinstance(one, dict) else {"service": {"mean": one}} for one in stations]
    stations[0]["arrival"] = arrival if isinstance(arrival, dict) else {"rate": arrival}
    for index, station in enumerate(stations[:-1]):
        station.setdefault("next", f"s{index + 1}")
    return {"stations": {f"s{index}": station for index, station in enumerate(stations)}}


def closed(population, demands, servers):
    """One class that visits each of the stations s0, s1… once."""
    stations = {
        f"s{index}": {"service": {"mean": demand}, "servers": count, "visits": 1}
        for index, (demand, count) in enumerate(zip(demands, servers, strict=True))
    }
    return {"population": population, "stations": stations}


def shared(sizes, demands, servers):
    """Classes c0, c1… at PS stations. A whole number is a class's population, and a float its arrival rate."""
    stations = {f"s{index}": {"servers": count, "discipline": "PS"} for index, count in enumerate(servers)}
    classes = {
        f"c{index}": {
            **({"population": size} if isinstance(size, int) else {"arrival": {"rate": size}}),
            "stations": {
                f"s{station}": {"service": {"mean": float(demand) or 1}, "visits": int(demand > 0)}
                for station, demand in enumerate(own)
            },
        }
        for index, (size, own) in enumerate(zip(sizes, demands, strict=True))
    }
    return {"stations": stations, "classes": classes}
