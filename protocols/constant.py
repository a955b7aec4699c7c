"""Prediction with constant expert evaluators' advice (section 5 of the paper)."""

from collections.abc import Mapping, Sequence
from typing import Unpack

from protocols.errors import InputError
from protocols.evaluations import Criterion
from protocols.losses.names import LossLike
from protocols.protocol import Experts, Protocol, Rules, by_name, expert_names


class ConstantEvaluators(Protocol):
    """Each expert scores Learner and himself by his own loss. Corollary 2: regret ≤ ln N / ηⁿ.

        Expert n announces γⁿ, n = 1, ..., N.
        Learner announces γ.
        Reality announces ω.
        L⁽ⁿ⁾ += λⁿ(γ, ω);  Lⁿ += λⁿ(γⁿ, ω).

    `losses` and `etas` go by name or in the experts' order; with `newcomers`, names may
    include those who will join. The losses must be proper or share a reparameterisation.
    """

    def __init__(
        self,
        experts: Experts,
        losses: Mapping[str, LossLike] | Sequence[LossLike],
        etas: Mapping[str, float | None] | Sequence[float | None] | None = None,
        **rules: Unpack[Rules],
    ) -> None:
        if isinstance(losses, str):
            raise InputError("losses: give one for each expert")
        experts = names = expert_names(experts)
        if rules.get("newcomers") and isinstance(losses, Mapping):
            names = tuple(dict.fromkeys([*experts, *losses]))
        if etas is None or isinstance(etas, Mapping):
            etas = dict.fromkeys(names) | dict(etas or {})
        pairs = map(Criterion, by_name(losses, names, "losses"), by_name(etas, names, "etas"))
        self._criteria = {name: [criterion] for name, criterion in zip(names, pairs, strict=True)}
        super().__init__(experts, **rules)

    def criteria(self, expert: str) -> Sequence[Criterion]:
        return self._criteria.get(expert, ())
