"""The model in plain words, for reports and for `explain`."""

from qspec.model.network import Network
from qspec.model.station import BirthDeath, Little, Station
from qspec.report.description import behaviours, networks, question, stations
from qspec.report.description.amounts import Amounts
from qspec.report.document import Block, Bullets, Inline, Span
from qspec.spec.study import Study


def describe(study: Study) -> list[Block]:
    say, tables = Amounts(study), []
    match system := study.first.problem.system:
        case Station():
            facts = [*stations.customers(system, say), *behaviours.facts(system, say)]
        case BirthDeath():
            facts = [*stations.chain(system, say)]
        case Little():
            facts = [stations.little(system, say)]
        case Network():
            facts, tables = [*networks.facts(system, say)], [networks.table(system, say)]
    if isinstance(system, Station | Network) and system.timeout:
        facts.append(behaviours.timeout(system.timeout, say))
    facts += question.facts(study, say)
    lines: list[Inline] = [(Span(f"{topic}:", strong=True), f" {text}.") for topic, text in facts]
    return [Bullets(lines), *tables]
