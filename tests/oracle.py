"""The paper's algorithm, transcribed literally at sixty digits. It imports nothing of ours."""

from mpmath import exp, inf, log, mp, mpf, sqrt

mp.dps = 60


def right(forecast, outcome):
    return mpf(forecast) if outcome else 1 - mpf(forecast)


LOSSES = {
    "log": lambda g, w: -(log(g) if w else mp.log1p(-mpf(g))) if right(g, w) else inf,
    "square": lambda g, w: (w - mpf(g)) ** 2,
    "spherical": lambda g, w: 1 - right(g, w) / sqrt(mpf(g) ** 2 + (1 - mpf(g)) ** 2),
    "hellinger": lambda g, w: 1 - sqrt(right(g, w)),
    "zero": lambda g, w: mpf(0),
}
ETAS = {"log": 1.0, "square": 2.0, "spherical": 2**0.5, "hellinger": 2**0.5, "zero": 1.0}


def gain(evaluator, forecast, outcome):
    """η(λ(π, ω) − λ(γ, ω)) for an evaluator (γ, η, name of λ), with ∞ − ∞ = 0."""
    advice, eta, name = evaluator
    if not eta:
        return mpf(0)
    mine, theirs = LOSSES[name](forecast, outcome), LOSSES[name](advice, outcome)
    return mpf(0) if mine == theirs else eta * (mine - theirs)


class DefensiveForecasting:
    def __init__(self, priors):
        self.priors = [mpf(prior) / sum(priors) for prior in priors]
        self.sums = [mpf(0)] * len(priors)  # ln Qⁿ

    def after(self, evaluators, forecast, outcome):
        pairs = zip(self.sums, evaluators, strict=True)
        return [s if s == -inf else s + gain(each, forecast, outcome) for s, each in pairs]

    def q(self, sums):
        return sum(prior * exp(each) for prior, each in zip(self.priors, sums, strict=True))

    def predict(self, evaluators):
        before = self.q(self.sums)

        def f(forecast, outcome):
            return self.q(self.after(evaluators, forecast, outcome)) - before

        if f(0, 1) <= 0:
            return mpf(0)
        if f(1, 0) <= 0:
            return mpf(1)
        low, high = mpf(0), mpf(1)
        for _ in range(55):
            middle = (low + high) / 2
            low, high = (middle, high) if f(middle, 1) > f(middle, 0) else (low, middle)
        return (low + high) / 2

    def update(self, evaluators, forecast, outcome):
        self.sums = self.after(evaluators, forecast, outcome)

    @property
    def excess(self):
        """The largest η·(regret − bound)."""
        return max(each + log(prior) for prior, each in zip(self.priors, self.sums, strict=True))
