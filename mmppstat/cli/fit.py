"""`mmppstat fit` and `mmppstat sample`."""

import sys
from typing import Annotated

from ..exceptions import InputError
from . import values
from .model_options import Design, read_design, read_priors
from .options import File, Generic, Jobs, Prior, Source, Text, Texts, expanding, option, read_source
from .outputs import Outputs, read_outputs

_with_model = expanding(design=read_design, outputs=read_outputs, source=read_source)


@_with_model
def fit(
    file: File,
    design: Design,
    outputs: Outputs,
    source: Source,
    method: Annotated[str, option("auto (default), em, bfgs, nm, newton, ...", "NAME")] = "auto",
    start_params: Annotated[
        Text, option("Start from these values alone, in the summary's order.", "A,B,...")
    ] = None,
    n_starts: Annotated[int | None, option("The number of starts to search.", "N")] = None,
    maxiter: Annotated[int | None, option("The iteration limit for each start.", "N")] = None,
    cluster: Annotated[
        Text, option("Give sandwich errors, by the subjects or by their clusters.", "COLUMN")
    ] = None,
    priors: Generic = None,
    prior: Prior = None,
    bootstrap: Annotated[int | None, option("Give errors from so many replicates.", "N")] = None,
    seed: Annotated[
        int | None, option("The seed of the random starts and replicates.", "N")
    ] = None,
    jobs: Jobs = None,
) -> None:
    """Fit a model by maximum likelihood, and print its summary.

    \b
    Examples:
      mmppstat fit quakes.csv --min-magnitude 5 --time-unit year \\
        --window 1950-01-01 2007-01-01 --plot regimes.png
      mmppstat fit quakes.csv --model etas --mc 4.5 --report etas.html
    """
    if not hasattr(design.kind, "fit"):
        raise InputError(
            f"--model {design.name} has no maximum likelihood fit. Use: mmppstat sample"
        )
    outputs.protect(file, *design.arguments.values())
    start = values.numbers(start_params, "--start-params") if start_params else None
    model = design.on_file(file, source)
    errors = {"cov_type": "cluster", "cov_kwds": {"groups": cluster}} if cluster else {}
    results = model.fit(
        start,
        method,
        n_starts,
        seed,
        maxiter=maxiter,
        n_jobs=jobs,
        priors=read_priors(model, priors, prior),
        **errors,
    )
    replicates = None
    if bootstrap and results.converged:
        replicates = results.bootstrap(bootstrap, seed or 0, jobs)
    elif bootstrap:
        print("A fit that did not converge gets no bootstrap.", file=sys.stderr)
    outputs.give(results, replicates, seed or 0)


@_with_model
def sample(
    file: File,
    design: Design,
    outputs: Outputs,
    source: Source,
    prior: Annotated[
        Texts, option("As in 'rate[0]=Gamma(2, 1)', or a fixed value. May repeat.", "NAME=PRIOR")
    ] = None,
    draws: Annotated[int, option("For each chain. Default: 2000.", "N")] = 2000,
    chains: Annotated[int, option("Default: 4.", "N")] = 4,
    tune: Annotated[int, option("Sweeps that are discarded. Default: 1000.", "N")] = 1000,
    method: Annotated[
        str, option("The path step: exact (default) or sequential.", "NAME")
    ] = "exact",
    seed: Annotated[int, option("Default: 0.", "N")] = 0,
    jobs: Jobs = None,
) -> None:
    """Draw from the posterior of an MMPP, ETAS or a switching Cox process, and print its summary.

    \b
    Example:
      mmppstat sample coal.csv --window 1851 1963 --report coal.html \\
        --form 'level=Constant(restart=True, varying_start=True)' \\
        --prior 'level.exit_rate=Gamma(1, 20)'
    """
    if not hasattr(design.kind, "sample"):
        raise InputError(f"--model {design.name} has no sampler. Use: mmppstat fit")
    outputs.protect(file, *design.arguments.values())
    priors, model = values.named_parts("prior", prior or []), design.on_file(file, source)
    step = {} if method == "exact" else {"method": method}
    if step and hasattr(model, "generic_priors"):
        raise InputError("ETAS has no hidden path to step, so leave out --method.")
    posterior = model.sample(draws, chains, seed, priors, tune=tune, n_jobs=jobs, **step)
    outputs.give(posterior, None, seed)
