"""The rules of an auction: who wins, what is reported and when, and what may be spent."""

from fpa_gym.auction.checks import (
    BELOW_ONE,
    ROUND_UP,
    Flags,
    Floats,
    Indices,
    all_in_unit,
    check_amount,
    check_count,
    check_positive,
    check_rounds,
    check_unit,
)
from fpa_gym.auction.features import HINT, Categories, Features, FeatureTable
from fpa_gym.auction.feedback import FEEDBACKS, check_feedback, settle
from fpa_gym.auction.first_price import Outcome, rewards, settle_among, wins
from fpa_gym.auction.limits import Limits
from fpa_gym.auction.referee import Referee, Rules
from fpa_gym.auction.rounds import Rounds

__all__ = [
    "BELOW_ONE",
    "FEEDBACKS",
    "HINT",
    "ROUND_UP",
    "Categories",
    "FeatureTable",
    "Features",
    "Flags",
    "Floats",
    "Indices",
    "Limits",
    "Outcome",
    "Referee",
    "Rounds",
    "Rules",
    "all_in_unit",
    "check_amount",
    "check_count",
    "check_feedback",
    "check_positive",
    "check_rounds",
    "check_unit",
    "rewards",
    "settle",
    "settle_among",
    "wins",
]
