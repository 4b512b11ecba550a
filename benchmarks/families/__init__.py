"""Random models, put together from the parts that the literature uses.

A family writes a drift into a `Draft`; `environment.disturb` then adds noise and events to it.
"""

from benchmarks.families.chemostat import chemostat
from benchmarks.families.community import competition, mutualism
from benchmarks.families.draft import Case, Draft
from benchmarks.families.environment import disturb
from benchmarks.families.epidemic import epidemic, strains
from benchmarks.families.food_web import food_web
from benchmarks.families.frequency import frequency, replicator
from benchmarks.families.host_vector import host_vector
from benchmarks.families.structured import patches, stages
from benchmarks.families.virus import virus

WEIGHTS = {
    epidemic: 22,
    strains: 9,
    host_vector: 7,
    virus: 6,
    food_web: 23,
    competition: 6,
    mutualism: 4,
    chemostat: 6,
    stages: 5,
    patches: 5,
    frequency: 4,
    replicator: 3,
}


def draw_case(seed: int) -> Case:
    """The model of this seed, which depends on nothing else."""
    draft = Draft(seed)
    draft.weighted(WEIGHTS)(draft)
    disturb(draft)
    return draft.finished()
