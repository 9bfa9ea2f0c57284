"""The words that each trade uses for qspec's keys and metrics. They feed the hints in messages, and the glossary.

They are no aliases: a spec that uses one is refused, with a hint. A word may stand under several keys, and then the
value beside it decides.
"""

from dataclasses import dataclass

TRADES = ("contact centres", "services", "hospitals", "telecoms", "factories", "textbooks")


@dataclass(frozen=True)
class Term:
    name: str  # A dotted key, or a metric.
    example: str  # A value for the key, or a bound for the metric.
    by_trade: tuple[str, ...]  # In the order of TRADES, each a list with commas.

    @property
    def words(self) -> list[str]:
        return [word.strip() for words in self.by_trade for word in words.split(",") if word.strip()]


def _terms(table: str) -> tuple[Term, ...]:
    """Each entry is a name and an example, and then the words of each trade. Bars part the cells."""
    rows = ([cell.strip() for cell in " ".join(entry.split()).split("|")] for entry in table.strip().split("\n\n"))
    return tuple(Term(name, example, tuple(words)) for name, example, *words in rows)


KEYS = _terms("""
queue | M/M/c | | | | | | model, type, notation, Kendall, formula

arrival | 200/h | volume, calls, contacts, chats, tickets, offered, call rate | rps, qps, requests, traffic, load,
throughput, jobs | admissions, attendances, referrals, patients, presentations | call attempts, BHCA, packets
| orders, parts, takt time, release rate | lambda, arrival rate, interarrival time, customers

arrival.erlangs | 8 Erlangs | workload | | | Erlangs, offered load, traffic, busy hour traffic, traffic intensity, load
| | rho

service | 3 min | AHT, handle time, handling time, talk time | processing time, duration, latency, execution time,
response time | length of stay, LOS, ALOS, stay, treatment time, consultation | holding time, call duration
| cycle time, process time, run time | mu, service time, service rate

servers | 4 | agents, advisors, operators, reps, seats, tellers, cashiers, clerks, desks, counters, staff, headcount
| pods, replicas, instances, nodes, hosts, GPUs, workers, threads, cores, connections, pool size | beds, doctors,
nurses, cubicles, bays, rooms, theatres | trunks, circuits, channels, lines, ports
| machines, workstations, technicians, mechanics, repairmen, docks | c, s, m

capacity | 20 | hold queue | buffer, backlog, queue size, queue length, queue limit, queue depth, max queue
| waiting room, chairs | buffer size | WIP limit, WIP cap, kanbans | K, system capacity

concurrency | 8 | concurrent chats, chats per agent | threads, workers, workers per pod,
slots, max concurrency, in flight | | | |

patience | 2 min | time to abandon, abandon after, abandonment, hang up after | queue timeout | | | | reneging, theta

population | 50 | | users, clients, virtual users, VUs | | sources, subscribers | fleet | N, calling population

discipline | FCFS | | scheduling | | | dispatch rule | order, policy

classes | {sales: {arrival: 20/h}} | call types, queues | request types | triage, acuity, priorities | | products |

pools | {team: {servers: 4}} | skills, teams, skill groups | | | | |

stations | {web: {arrival: 20/s, service: 30 ms}} | | tiers, services, components | wards, pathway | | steps, stages,
routing | network

lines.join | round-robin | | load balancer, balancer, LB | | | |

batch.size | 3 | | | | | lot size, batch size | group size

bulk.max | 8 | | max batch, max batch size | | | oven size |

failures.every | 30 days | | uptime | | | MTBF, MTTF, time between failures |

failures.repair | 1 h | | downtime | | | MTTR, repair time |

timeout.after | 1 s | | deadline, client timeout | | | |

timeout.retries | 2 | | retries, max retries | | | |

retrial.rate | 6/h | redials | | | reattempts | | orbit

measure.within | 20 s | answer time, threshold, AWT, target answer time | | | | |

shrinkage | 30% | absence, absenteeism | | | | |

costs.server | 25/h | wage, hourly rate, agent cost | price, instance cost | bed cost | | | cost

growth | 5%/month | | growth rate | | | |

scenarios | {file: day.csv, columns: {arrival.rate: {column: Calls, unit: /h}}} | forecast, intervals, CSV | | | | |

targets | [Wq <= 30 s] | SLA, goal, KPI | SLO, objective | standard | | | constraints

solve | servers | | | | | | find, calculate

sweep | {servers: [4, 5, 6]} | what if | | | | | vary, range, grid
""")

METRICS = _terms("""
Wq | <= 30 s | hold time | queue time, queueing delay | door to doctor, time to be seen | delay | | wait, waiting,
waiting time

Wq_served | <= 30 s | ASA, speed of answer | | | | |

W | <= 5 min | | latency, response time, response | time in department, length of stay, LOS | | lead time, cycle time,
flow time, throughput time | sojourn time, time in system

Lq | <= 5 | calls waiting | queue length, queue depth, backlog | waiting list | | | waiting, queue, queue size

L | <= 20 | | in flight | census | | WIP, inventory | number in system

utilization | <= 85% | occupancy, busy | CPU, saturation, load | bed occupancy | | utilisation | rho

throughput | >= 100/h | | rps, qps | discharges | carried traffic | output |

p_wait | <= 20% | queued | | delayed | probability of delay | | wait, waiting, delay, probability of waiting

p_block | <= 1% | busy signal | dropped, rejected, shed, errors, error rate | turned away, refused, diverted
| blocking, grade of service, GoS, loss, packet loss | |

p_abandon | <= 5% | abandonment, abandoned, abandon rate, hang ups | | LWBS, left without being seen | | | reneging

service_level | >= 80% | SL, SLA, TSF, answered in time | | seen in time | | |

p_done | >= 95% | | Apdex, done in time | four hour target | | on time |

p_fail | <= 1% | | failure rate, timeouts | | | |
""")
