"""Modules that a release had under another name. That name still imports, and unpickles."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType

_NEW_NAMES = {
    # Modules of release 0.1.0.
    "agents.brackets": "agents.chew.brackets",
    "agents.built_in": "agents.base.built_in",
    "agents.checkpoint": "agents.base.restore",
    "agents.chew_kernel": "agents.chew.kernels",
    "agents.chew_tree": "agents.chew.tree",
    "agents.compiled_agent": "agents.base.compiled_agent",
    "agents.days": "agents.base.days",
    "agents.good_expert": "agents.components.good_expert",
    "agents.money": "agents.live.money_bidder",
    "agents.one_sided": "agents.components.one_sided",
    "agents.registry": "agents.base.registry",
    "agents.responders": "agents.sew_plus.histogram_experts",
    "agents.sew_kernel": "agents.sew.kernels",
    "agents.sew_plus_kernel": "agents.sew_plus.kernels",
    "agents.windowed": "agents.base.windowed",
    "atomic": "utils.atomic",
    "errors": "utils.errors",
    "folders": "utils.folders",
    "lazy": "utils.lazy",
    "memory": "utils.memory",
    "wording": "utils.wording",
    # Modules of release 0.2.0.
    "agents.frame.base": "agents.base",
    "agents.frame.built_in": "agents.base.built_in",
    "agents.frame.checkpoint": "agents.base.checkpoint",
    "agents.frame.compiled_agent": "agents.base.compiled_agent",
    "agents.frame.days": "agents.base.days",
    "agents.frame.feature_keys": "agents.base.feature_keys",
    "agents.frame.keyed_agent": "agents.base.feature_agent",
    "agents.frame.money": "agents.live.money_bidder",
    "agents.frame.offering": "agents.base.feature_dispatch",
    "agents.frame.registry": "agents.base.registry",
    "agents.frame.restore": "agents.base.restore",
    "agents.frame.ticks": "agents.base.ticks",
    "agents.frame.windowed": "agents.base.windowed",
    "agents.pacing.outstanding": "agents.pacing.pending_bids",
    "agents.parts.adahedge": "agents.components.adahedge",
    "agents.parts.good_expert": "agents.components.good_expert",
    "agents.parts.histograms": "agents.components.histograms",
    "agents.parts.log_law": "agents.components.log_hob_regression",
    "agents.parts.one_sided": "agents.components.one_sided",
    "agents.parts.ruler": "agents.components.log_scale",
    "agents.parts.terms": "agents.components.feature_terms",
    "agents.sew_plus.responders": "agents.sew_plus.histogram_experts",
    "agents.shader.beliefs": "agents.shader.censored_models",
    "agents.shader.forecasters": "agents.shader.feature_models",
    "agents.shader.guard": "agents.shader.sew_fallback",
    "agents.shader.informed": "agents.shader.contextual",
    "agents.shader.law_tree": "agents.shader.distribution_tree",
    "agents.shader.ledger": "agents.shader.pending_bids",
    "agents.shader.responders": "agents.shader.histogram_experts",
    "agents.shader.responses": "agents.shader.best_response",
    "auction.laws": "auction.distributions",
    "auction.rule": "auction.first_price",
    "compiled.pieces": "compiled.pipeline",
    "envs.features": "envs.policy_inputs",
    "logs.doubts": "logs.sanity_checks",
    "policies.stage": "policies.wrapper_replay",
    "rl.meter": "rl.reward_meter",
    "rl.priced": "rl.priced_limits",
}
MOVED = {f"fpa_gym.{old}": f"fpa_gym.{new}" for old, new in _NEW_NAMES.items()}
"""The present name of each moved module, by its old one."""
FORMER_PACKAGES = ("fpa_gym.agents.frame", "fpa_gym.agents.parts")
"""Packages that held nothing but modules that have moved."""


class Forwarder:
    """An import hook that answers an old name with the very module at the new one."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in MOVED or name in FORMER_PACKAGES:
            return ModuleSpec(name, self, is_package=name in FORMER_PACKAGES)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in MOVED:
            sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])
