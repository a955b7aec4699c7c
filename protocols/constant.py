"""Prediction with constant expert evaluators' advice (section 5 of the paper)."""

from collections.abc import Mapping, Sequence
from typing import Unpack

from protocols.bounds.stated import BoundLike
from protocols.core.errors import InputError
from protocols.core.expert_names import Experts, by_name, expert_names, for_some
from protocols.core.panel import Criterion
from protocols.core.protocol import Protocol, Rules
from protocols.losses.named import LossLike


class ConstantEvaluators(Protocol):
    """Each expert scores Learner and himself by his own loss. Corollary 2: regret ≤ ln N / ηⁿ.

        Expert n announces γⁿ, n = 1, ..., N.
        Learner announces γ.
        Reality announces ω.
        L⁽ⁿ⁾ += λⁿ(γ, ω);  Lⁿ += λⁿ(γⁿ, ω).

    The losses must be proper, or share a reparameterisation. `losses`, `etas` and `bounds` each go
    by the experts' names or in their order. With `newcomers`, the names may include those who will
    join.

    Args:
        experts: The experts' names, or their number.
        losses: Each expert's loss.
        etas: Each expert's learning rate. By default it is the largest that his loss allows.
        bounds: A stated bound for some of the experts, in place of the paper's.
        **rules: Any of the keywords of [`Protocol`][protocols.Protocol].

    Examples:
        >>> from protocols import ConstantEvaluators, Game
        >>> protocol = ConstantEvaluators(["ann", "bob"], {"ann": "log", "bob": "square"})
        >>> Game(protocol).ledger.bound.round(3).tolist()
        [0.693, 0.347]
    """

    def __init__(
        self,
        experts: Experts,
        losses: Mapping[str, LossLike] | Sequence[LossLike],
        etas: Mapping[str, float | None] | Sequence[float | None] | None = None,
        bounds: Mapping[str, BoundLike | None] | Sequence[BoundLike | None] | None = None,
        **rules: Unpack[Rules],
    ) -> None:
        if isinstance(losses, str):
            raise InputError("losses: give one for each expert")
        experts = expert_names(experts)
        names = experts
        if rules.get("newcomers") and isinstance(losses, Mapping):
            names = tuple(dict.fromkeys([*experts, *losses]))
        own = zip(
            names,
            by_name(losses, names, "losses"),
            for_some(etas, names, "etas"),
            for_some(bounds, names, "bounds"),
            strict=True,
        )
        self._criteria = {
            name: [Criterion(loss, eta, bound=bound)] for name, loss, eta, bound in own
        }
        super().__init__(experts, **rules)

    def criteria(self, expert: str) -> Sequence[Criterion]:
        return self._criteria.get(expert, ())
