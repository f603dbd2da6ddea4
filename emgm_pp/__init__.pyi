# What `__init__.py` loads on first use, for type checkers.

from emgm_pp.bayes.distribution import EMGMixture as EMGMixture
from emgm_pp.bayes.prior import background_prior as background_prior
from emgm_pp.files.reading.api import read as read
from emgm_pp.fitting import background_model as background_model
from emgm_pp.fitting import fit_background as fit_background
from emgm_pp.fitting import low_rank_background as low_rank_background
from emgm_pp.maths.line_shape import line_shape as line_shape
from emgm_pp.options import FitWarning as FitWarning
from emgm_pp.regression import fit_regression as fit_regression
from emgm_pp.result import BackgroundFit as BackgroundFit
from emgm_pp.result import load as load
from emgm_pp.simulation import simulate as simulate

__version__: str
