"""Prediction with expert evaluators' advice (section 4 of the paper)."""

import math
from collections.abc import Sequence
from typing import Unpack

import numpy as np

from protocols.core.errors import IllegalMove, InputError
from protocols.core.evaluations import Evaluations
from protocols.core.expert_names import Experts
from protocols.core.moves import Advice, Role
from protocols.core.panel import Criterion
from protocols.core.protocol import Protocol, Round, Rules
from protocols.losses.loss import Loss
from protocols.losses.named import LossLike, as_loss
from protocols.losses.suitability import checked_eta
from protocols.spaces import BINARY


class Evaluators(Protocol):
    """Experts announce a loss and an η anew each round. Theorem 2: Σ ηⁿ·(regret in λⁿ) ≤ ln N.

        Expert n announces γⁿ, ηⁿ and an ηⁿ-mixable proper λⁿ, n = 1, ..., N.
        Learner announces γ.
        Reality announces ω.
        L⁽ⁿ⁾ += ηⁿλⁿ(γ, ω);  Lⁿ += ηⁿλⁿ(γⁿ, ω).

    Args:
        experts: The experts' names, or their number.
        loss: The loss of an expert who names none.
        eta: A learning rate for everybody. The totals are then divided by it, which gives Corollary
            1: plain sums of losses, and regret ≤ ln N / η. Without it, an expert who names no η
            uses the largest that his loss allows.
        **rules: Any of the keywords of [`Protocol`][protocols.Protocol].

    Examples:
        >>> from protocols import Advice, Evaluators, Game
        >>> game = Game(Evaluators(2))
        >>> game.advise(Advice([0.2, 0.6], losses=["log", "square"]))
        >>> game.round.evaluations.eta.tolist()
        [1.0, 2.0]
    """

    own_losses = True

    def __init__(
        self,
        experts: Experts,
        loss: LossLike = "log",
        eta: float | None = None,
        **rules: Unpack[Rules],
    ) -> None:
        if eta is not None:
            checked_eta(as_loss("zero"), eta)
        self._loss = as_loss(loss)
        self._eta = eta
        self._criteria = [Criterion(None, eta)]
        super().__init__(experts, **rules)

    def criteria(self, expert: str) -> Sequence[Criterion]:
        return self._criteria

    def evaluate(self, advice: Advice, round: Round) -> Evaluations:
        count = len(self.experts)
        losses = [None] * count if advice.losses is None else advice.losses
        etas = [math.nan] * count if advice.etas is None else advice.etas.tolist()
        if isinstance(losses, str) or len(losses) != count or len(etas) != count:
            cause = "there must be one loss and one η for each expert"
            raise IllegalMove(Role.EXPERTS, round.number, cause)
        etas = [math.nan if math.isnan(eta) else eta for eta in etas]  # one NaN, as a key
        announced = list(zip(losses, etas, strict=True))
        legal = {}
        for pair in dict.fromkeys(announced):
            try:
                legal[pair] = self.checked_loss(*pair)
            except InputError as error:
                cause = f"{self.experts[announced.index(pair)]}: {error}"
                raise IllegalMove(Role.EXPERTS, round.number, cause) from None
        chosen, rates = zip(*[legal[pair] for pair in announced], strict=True)
        forecasts = self.space.as_forecasts(advice.forecasts)
        return Evaluations(self.panel, forecasts, np.array(rates), chosen)

    def checked_loss(self, named: LossLike | None, eta: float) -> tuple[Loss, float]:
        """What an expert's announcement stands for; InputError if it is not legal."""
        loss = (self._loss if named is None else as_loss(named)).on_space(self.space)
        unchecked = self.unchecked or self.stated_bound is not None
        if not (loss.proper or unchecked):
            facts = loss.analysis if self.space == BINARY else "it is not known to be"
            raise InputError(f"an evaluator's loss must be proper, and for {loss}: {facts}")
        if eta == 0:
            return loss, 0.0
        return loss, checked_eta(loss, self._eta if math.isnan(eta) else eta, unchecked)
