"""Solves points with their outlook: the headroom and runway under growth, and `p_meets` under uncertainty."""

from qspec.model.outlook import HEADROOM, P_MEETS, RUNWAY
from qspec.planning.evaluation import Adjust, Evaluation, solve_points
from qspec.planning.outlook.headroom import add_headroom, judge_horizon
from qspec.planning.outlook.uncertainty import add_p_meets
from qspec.spec.study import Points


def evaluate(points: Points, adjust: Adjust = lambda problem: problem, *, refines: bool = True) -> Evaluation:
    """A trial gets only as much of its outlook as its targets need."""
    evaluation = solve_points(points, adjust, refines=refines)
    plan, is_trial = evaluation.built.plan, evaluation.is_trial
    wanted = {target.metric for target in plan.targets}
    if evaluation.invalid.all():
        return evaluation
    if plan.growth is not None and not is_trial:
        add_headroom(points, evaluation)
    elif wanted & {HEADROOM, RUNWAY}:
        judge_horizon(points, evaluation)
    if plan.uncertain and (not is_trial or P_MEETS in wanted):
        add_p_meets(points, evaluation)
    return evaluation
