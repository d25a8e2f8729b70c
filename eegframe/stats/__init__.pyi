from .circular import circular_difference as circular_difference
from .circular import circular_mean as circular_mean
from .circular import rayleigh_test as rayleigh_test
from .circular import resultant_length as resultant_length
from .regression import regress as regress
