"""Background subtraction as a scikit-learn transformer."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from emgm_pp.fitting import fit_background
from emgm_pp.spectra.screen import FEWEST_POINTS

try:
    from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        'BackgroundRemover needs scikit-learn 1.6 or later: run pip install ".[sklearn]" in a '
        "clone of emgm_pp, or pip install --upgrade scikit-learn"
    ) from error

__all__ = ["BackgroundRemover"]


class BackgroundRemover(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Learn background components from the training spectra, and subtract them from any.

    `transform` is `BackgroundFit.apply`: the components stay as they were learned, so nothing
    leaks from a test fold into them. NaN stays NaN.

    Parameters
    ----------
    x, technique, method, rank, length_scale, substrate, peak_width, anchors, blank, steps, peaks
        As in `fit_background`.
    exclude, direction, screen
        Likewise.
    noise : "auto" or "constant"
        Whether the noise may follow the level.
    mask : boolean array of shape (channels,), optional
        True leaves a channel out of the fit.

    Attributes
    ----------
    fit_ : BackgroundFit
        The fit to the training spectra.

    Examples
    --------
    >>> import emgm_pp as emgm
    >>> from emgm_pp.sklearn import BackgroundRemover
    >>> BackgroundRemover().fit_transform(emgm.simulate(8, 512, fwhm=0.6, seed=0).y.values).shape
    (8, 512)
    """

    def __init__(
        self,
        x: Any = None,
        *,
        technique: str | None = None,
        method: str = "learned",
        rank: int | str = "auto",
        length_scale: float | str = "auto",
        substrate: int = 0,
        peak_width: float | None = None,
        anchors: Any = None,
        blank: Any = None,
        steps: Any = "auto",
        peaks: str = "local",
        noise: str = "auto",
        mask: Any = None,
        exclude: Any = None,
        direction: str = "auto",
        screen: bool = True,
    ) -> None:
        self.x = x
        self.technique = technique
        self.method = method
        self.rank = rank
        self.length_scale = length_scale
        self.substrate = substrate
        self.peak_width = peak_width
        self.anchors = anchors
        self.blank = blank
        self.steps = steps
        self.peaks = peaks
        self.noise = noise
        self.mask = mask
        self.exclude = exclude
        self.direction = direction
        self.screen = screen

    def fit(self, X: Any, y: Any = None) -> "BackgroundRemover":
        """Learn the components.

        Parameters
        ----------
        X : array of shape (spectra, channels)
            The training spectra.
        y
            Is ignored.

        Returns
        -------
        self
        """
        # Folds hold different rows, so nothing that belongs to a row can be a parameter.
        if not isinstance(self.noise, str):
            raise ValueError(
                "noise must be 'auto' or 'constant'; for known standard deviations, "
                "use fit_background and apply"
            )
        if np.ndim(self.mask) > 1:
            raise ValueError("mask must have one value for each channel; mark single points as NaN")
        options = {name: getattr(self, name) for name in BackgroundRemover._get_param_names()}
        # Left at their defaults, these cannot contradict each other.
        for name, default in (("method", "learned"), ("peaks", "local"), ("noise", "auto")):
            if options[name] == default:
                del options[name]
        X = self._checked(X, reset=True)
        with _speaking_of_X():
            self.fit_ = fit_background(X, **options)
        self._left_out = {"mask": self.mask, "exclude": self.exclude}
        return self

    def transform(self, X: Any) -> np.ndarray:
        """Return the spectra less their backgrounds.

        The training spectra go the same way as new ones, so that the next step sees no difference.

        Parameters
        ----------
        X : array of shape (spectra, channels)
            In the units of the training spectra.

        Returns
        -------
        array of shape (spectra, channels)
        """
        check_is_fitted(self, "fit_")
        X = self._checked(X, reset=False)
        with _speaking_of_X():
            return self.fit_.apply(X, **self._left_out).corrected

    def _checked(self, X: Any, reset: bool) -> np.ndarray:
        if np.ma.isMaskedArray(X):  # scikit-learn would drop the mask
            X = np.ma.filled(X.astype(float), np.nan)
        checks = {"ensure_all_finite": False, "ensure_min_features": FEWEST_POINTS if reset else 1}
        return validate_data(self, X, reset=reset, dtype=np.float64, **checks)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


@contextmanager
def _speaking_of_X() -> Iterator[None]:
    """The fit calls the spectra `y`, which in scikit-learn means the targets."""
    try:
        yield
    except ValueError as error:
        error.args = (re.sub(r"(?<![\w'\"])y\b", "X", str(error)),)
        raise
