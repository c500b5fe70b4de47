from .contracts.terms import Bond as Bond
from .contracts.terms import LossAbsorption as LossAbsorption
from .errors import DataWarning as DataWarning
from .errors import InputError as InputError
from .errors import NoSolutionError as NoSolutionError
from .files.book import read_book as read_book
from .files.book import write_book as write_book
from .files.results import read_results as read_results
from .jobs.backtest import backtest as backtest
from .jobs.example import example_book as example_book
from .jobs.results import Results as Results
from .jobs.revalue import revalue as revalue
from .market.book import Book as Book
from .market.curves import DiscountCurve as DiscountCurve
from .market.survival import SurvivalCurve as SurvivalCurve
from .market.survival import bootstrap_survival as bootstrap_survival
from .models.barrier_simulation import simulate_barrier as simulate_barrier
from .models.credit_derivative import credit_derivative as credit_derivative
from .models.equity_derivative import equity_derivative as equity_derivative
from .models.extension import extension_model as extension_model
from .models.extension_probabilities import call_probabilities as call_probabilities
from .models.extension_probabilities import expected_maturity as expected_maturity
from .models.extension_probabilities import extension_probabilities as extension_probabilities
from .models.implied_trigger import implied_trigger as implied_trigger
from .models.trigger import trigger_probability as trigger_probability

__version__: str
