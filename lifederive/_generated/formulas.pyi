from generated.formulas import degradation as degradation
from generated.formulas import failure_rate as failure_rate
from generated.formulas import fatigue as fatigue
from generated.formulas import goodness_of_fit as goodness_of_fit
from generated.formulas import lifetime_performance as lifetime_performance
from generated.formulas import step_plans as step_plans
