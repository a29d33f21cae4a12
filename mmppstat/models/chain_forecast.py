"""A chain model's forecast, at its estimates or averaged over their uncertainty."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..exceptions import InputError, require_integer
from ..inference.chain.forecast import Outlook, Threshold
from ..inference.parallel import Workers
from ..kernels.jit import Array
from .bootstrap import Bootstrap
from .diagnostics import repeatable
from .forecast import Forecast, Future


@dataclass(frozen=True)
class Question:
    """What is to be counted, whatever the parameters."""

    ahead: Any
    """The model on the coming period"""
    subject: int
    counted: Array
    threshold: Threshold | None
    words: str

    @classmethod
    def read(
        cls, results: Any, horizon: Any, group: Any, stream: Any, threshold: Any, covariates: Any
    ) -> "Question":
        latest, fitted = results._latest, results._fit.model
        subject, counted = latest._scope.subject(group), fitted._counted(stream)
        ahead = latest._ahead(subject, latest._scope.clock.duration(horizon, "horizon"), covariates)
        words = (
            "events" + ("" if stream is None else f" in {stream}") + latest._scope.about(subject)
        )
        if threshold is not None:
            if not fitted._objective.terms:
                raise InputError("threshold needs a model with a numeric mark.")
            threshold = Threshold(fitted._objective, threshold, fitted._known_ahead(ahead, subject))
            words += f" with {threshold.name} of at least {threshold.value:g}"
        return cls(ahead, subject, counted, threshold, words)

    def answer(self, vector: Array, closings: Array) -> tuple[Outlook, Array, float, float]:
        where = self.subject, closings[self.subject]
        outlook = Outlook.at(self.ahead._objective, vector, *where, self.counted, self.threshold)
        return outlook, *outlook.counts()


def _refiltered(model: Any, question: Question, vector: Array) -> Any:
    """Other parameters also change what the record says of the present state."""
    if not np.isfinite(model._objective.evaluate(vector).loglike):
        return None
    return question.answer(vector, model._new_smoother(vector).closings())


def _draws(results: Any, uncertainty: Any, count: int, rng: Any) -> tuple[Array, str]:
    fit = results._fit
    if isinstance(uncertainty, Bootstrap):
        fit._require_own(uncertainty, "uncertainty")
        return uncertainty._vectors, "bootstrap replicates"
    if uncertainty is not True:
        raise InputError(f"uncertainty is True, False or a bootstrap(), not {uncertainty!r}.")
    curvature = fit._curvature
    usable = curvature is not None and not (curvature.is_flat and fit._is_identified)
    if not usable or (vectors := curvature.draws(count, repeatable(rng))) is None:
        raise InputError(
            "Some parameters have no standard errors, so they cannot be drawn. "
            "Give uncertainty=results.bootstrap(), or use a simpler model."
        )
    return vectors, "draws of the parameters"


def _mean_states(outlooks: list[Outlook], depths: Array) -> Array:
    return np.mean([outlook.states(depths) for outlook in outlooks], axis=0)


def forecast_chain(
    results: Any, question: Question, uncertainty: Any, ndraws: Any, rng: Any, workers: Workers
) -> Forecast:
    notes = list(question.ahead._assumptions())
    if results.converged is False:
        notes.append("The fit did not converge.")
    if uncertainty is False or uncertainty is None:
        answers = [question.answer(results._vector, results._closings)]
    else:
        vectors, source = _draws(results, uncertainty, require_integer("ndraws", ndraws, 1), rng)
        task = partial(_refiltered, results.model, question)
        batch = 1 + 200_000 // (2000 + results.nobs)
        answers = [one for one in workers.map(task, list(vectors), "Draws", batch) if one]
        if not answers:
            raise InputError(f"The record is impossible under all the {source}.")
        notes.append(f"It is averaged over {len(answers)} of {len(vectors)} {source}.")
    outlooks, laws, means, chances = zip(*answers, strict=True)
    masses = np.zeros(max(map(len, laws)))
    for law in laws:
        masses[: len(law)] += law / len(laws)
    states, summaries = partial(_mean_states, list(outlooks)), map(np.mean, (means, chances))
    mean, chance = map(float, summaries)
    scope, own = question.ahead._scope, slice(question.subject, question.subject + 1)
    period = replace(scope, starts=scope.starts[own], ends=scope.ends[own], subjects=None)
    return Forecast(period, Future(masses, mean, chance, states, question.words, tuple(notes)))
