"""Prediction with expert advice (section 2 of the paper)."""

from collections.abc import Sequence
from typing import Unpack

from protocols.core.expert_names import Experts
from protocols.core.panel import Criterion
from protocols.core.protocol import Protocol, Rules
from protocols.losses.named import LossLike


class Standard(Protocol):
    """One loss scores everybody. Theorem 1: regret ≤ ln N / η.

        Expert n announces γⁿ, n = 1, ..., N.
        Learner announces γ.
        Reality announces ω.
        L += λ(γ, ω);  Lⁿ += λ(γⁿ, ω).

    Args:
        experts: The experts' names, or their number.
        loss: The loss that scores everybody. It must be η-mixable, but need not be proper.
        eta: The learning rate η. By default it is the largest that the loss allows.
        **rules: Any of the keywords of [`Protocol`][protocols.Protocol].

    Examples:
        >>> from protocols import Game, Standard
        >>> Game(Standard(["ann", "bob"], "log")).ledger.bound.round(3).tolist()  # ln 2
        [0.693, 0.693]
    """

    def __init__(
        self, experts: Experts, loss: LossLike, eta: float | None = None, **rules: Unpack[Rules]
    ) -> None:
        self._criteria = [Criterion(loss, eta)]
        super().__init__(experts, **rules)

    def criteria(self, expert: str) -> Sequence[Criterion]:
        return self._criteria
