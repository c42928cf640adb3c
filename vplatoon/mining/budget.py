"""The work limit: each camera has a budget of search steps, which refills as event time passes.

Work is charged to the camera of a route's last step, so a jam cannot starve any other camera.
"""

from ..times import MICROS
from .compiling import kernel
from .layout import Array

#: An empty budget is full again after this long.
REFILL_TIME = 900 * MICROS
#: The steps charged for one enter time of a platoon, which must be stored and written out.
STEPS_PER_PASS = 8
#: The platoons that the dominance pass may glance at for one step.
GLANCES_PER_STEP = 8


@kernel
def allowance(budgets: Array, camera: int, time: int, work_limit: int) -> int:
    """The steps that a camera may take now. Time may run either way."""
    budget = budgets[camera]
    refill = work_limit * (abs(time - budget.time) / REFILL_TIME)
    budget.spent = budget.spent - refill if budget.spent > refill else 0.0
    budget.time = time
    return work_limit - int(budget.spent)
