from .cohorts import resting_cohort as resting_cohort
from .cohorts import sleep_cohort as sleep_cohort
from .nights import sleep as sleep
from .noise import Simulated as Simulated
from .noise import band_noise as band_noise
from .noise import pink_noise as pink_noise
from .resting import rest as rest
