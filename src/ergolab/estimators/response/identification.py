"""An impulse response from records of load and output, by kernel-regularised regression (Yu et al. 2020)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from statistics import NormalDist, fmean

import numpy as np

from ergolab.errors import ErgolabError
from ergolab.estimators.agreement import running_median
from ergolab.estimators.response.kernels import BETAS, KERNELS, RHOS, Posterior, best_posterior
from ergolab.estimators.response.model import Response
from ergolab.estimators.response.regression import FEWEST_SAMPLES, Record, Regression, basis
from ergolab.parameters import Parameters, parameter
from ergolab.table import Floats

TOO_STEADY = "the load varied too little to identify a response; record steps, intervals or a ramp"
_LEAST_VARIATION = 0.04
_OUTLIER_MADS = 6.0  # four standard deviations
_LONGEST_CORRELATION = 200


@dataclass(frozen=True, kw_only=True)
class IdentifyOptions(Parameters):
    """A hyperparameter that is left as None is chosen by the marginal likelihood."""

    kernel: str = parameter("stable_spline", "The prior on the impulse response.", choices=KERNELS)
    beta: float | None = parameter(None, "The kernel's decay in one second.", within=(0.5, 0.99999))
    scale: float | None = parameter(None, "The kernel's size over the noise's: c over gamma.", within=(1e-30, 1e30))
    rho: float | None = parameter(None, "The dc kernel's correlation between adjacent seconds.", within=(0, 1))
    memory_s: int = parameter(600, "The length of the impulse response.", unit="s", within=(10, 3600))
    median_samples: int = parameter(3, "The odd width of the median prefilter; 1 is none.", within=(1, 101))
    per_kilogram: bool = parameter(False, "Divide each record's output by its mass_kg.")
    start: str = parameter("unknown", "The load before each record.", choices=("unknown", "rest", "steady"))
    robust: bool = parameter(True, "Fit again without outliers, and allow for correlated noise.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.median_samples % 2 == 0:
            raise ErgolabError(f"median_samples must be odd, not {self.median_samples}")


@dataclass(frozen=True, eq=False)
class Identification:
    response: Response
    options: IdentifyOptions
    """With the hyperparameters that were chosen, so that another experiment can be fitted with them."""
    fit_pct: float
    """The NRMSE fit to the prefiltered output: 100 is exact, and 0 is no better than its mean."""
    impulse_sd: Floats
    gain_sd: float
    load_sd: float
    """How much the load varied, slowly enough for a body to follow."""

    def credible_band(self, probability: float = 0.95) -> tuple[Floats, Floats]:
        """Bounds on the impulse response at each second, given the hyperparameters."""
        if not 0 < probability < 1:
            raise ErgolabError(f"probability must be between 0 and 1, not {probability:g}")
        reach = NormalDist().inv_cdf((1 + probability) / 2) * self.impulse_sd
        return self.response.impulse - reach, self.response.impulse + reach


def identify(
    records: Sequence[Record], options: IdentifyOptions | None = None, prior: Response | None = None
) -> Identification:
    """One response for all the records, shrunk towards `prior` or else 0. Their own baselines are averaged."""
    options = options or IdentifyOptions()
    parts = [part for record in records if (part := _regression(record, options))]
    if not parts:
        raise ErgolabError(f"a response needs a record with at least {FEWEST_SAMPLES} outputs during its load")
    felt, varying = np.hstack([part.felt_load() for part in parts])
    if _rms(varying) <= _LEAST_VARIATION * _rms(felt):
        raise ErgolabError(TOO_STEADY)
    lags_s, interpolation = basis(options.memory_s)
    centre = np.asarray(np.interp(lags_s, prior.lags_s, prior.weights, right=0)) if prior else 0 * lags_s
    posterior = _solve(parts, centre, options, 1.0)
    if options.robust:
        left = [_drop_outliers(part, centre + posterior.mean) for part in parts]
        posterior = _solve(parts, centre, options, _samples_per_independent(np.concatenate(left)))
    weights = centre + posterior.mean
    baselines, residuals = zip(*(part.residuals(weights) for part in parts), strict=True)
    kept = np.concatenate([part.kept for part in parts])
    output, errors = np.concatenate([part.output for part in parts])[kept], np.concatenate(residuals)[kept]
    baseline = float(np.average(baselines, weights=[part.freedom for part in parts]))
    root = interpolation @ posterior.covariance_root
    rho = posterior.rho if options.kernel == "dc" else None
    return Identification(
        Response(lags_s, weights, baseline),
        replace(options, beta=posterior.beta, scale=posterior.scale, rho=rho),
        100 * (1 - _rms(errors) / spread) if (spread := float(output.std())) else 0.0,
        np.linalg.norm(root, axis=1),
        float(np.linalg.norm(root.sum(axis=0))),
        _rms(varying),
    )


def tune(records: Sequence[Record], betas: Sequence[float], options: IdentifyOptions | None = None) -> IdentifyOptions:
    """The paper's tuning on another experiment: the options with whichever beta fits its records best, one by one."""
    if not len(records) or not len(betas):
        raise ErgolabError("tuning needs at least one record and one beta")
    candidates = [replace(options or IdentifyOptions(), beta=beta) for beta in betas]
    return max(candidates, key=lambda candidate: fmean(identify([each], candidate).fit_pct for each in records))


def _regression(record: Record, options: IdentifyOptions) -> Regression | None:
    times_s, output = record.samples()
    if len(output) < FEWEST_SAMPLES:
        return None
    if options.per_kilogram:
        if record.mass_kg is None or not record.mass_kg > 0:
            raise ErgolabError("per_kilogram needs a mass_kg above 0 in every record")
        output = output / record.mass_kg
    output = running_median(output, options.median_samples)
    return Regression(np.asarray(record.load, float), times_s, output, options.memory_s, options.start)


def _solve(parts: Sequence[Regression], centre: Floats, options: IdentifyOptions, redundancy: float) -> Posterior:
    betas = BETAS if options.beta is None else [options.beta]
    rhos = RHOS if options.kernel == "dc" and options.rho is None else [options.rho or 0.0]
    moments = np.sum([part.moments(centre) for part in parts], axis=0)
    independent = sum(part.freedom for part in parts) / redundancy
    lags_s = basis(options.memory_s)[0]
    return best_posterior(moments, independent, options.kernel, lags_s, product(betas, rhos), options.scale)


def _drop_outliers(part: Regression, weights: Floats) -> Floats:
    """Gives the residuals that are kept."""
    residuals = part.residuals(weights)[1]
    distance = np.abs(residuals - np.median(residuals))
    part.kept = distance <= _OUTLIER_MADS * np.median(distance)
    return np.asarray(residuals[part.kept])


def _samples_per_independent(residuals: Floats) -> float:
    """The autocorrelation summed up to its first zero. Counting every breath as new evidence overfits."""
    left, total = residuals - residuals.mean(), 1.0
    for lag in range(1, min(_LONGEST_CORRELATION, len(left) // 4)):
        if (shared := left[lag:] @ left[:-lag]) <= 0:
            break
        total += 2 * float(shared / (left @ left))
    return total


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
