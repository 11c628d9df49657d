"""Runs FinancePy on the 125-name pool, in its own environment. For each job named on a line, it answers in JSON."""

import contextlib
import json
import sys
import time

import numpy as np

with contextlib.redirect_stdout(None):
    from financepy.market.curves.cds_curve import CDSCurve
    from financepy.market.curves.flat_discount_curve import FlatDiscountCurve
    from financepy.models.gauss_copula_onefactor import loss_dbn_recursion_gcd
    from financepy.products.credit.cds_tranche import CDSTranche
    from financepy.utils.calendar import BusDayAdjustTypes, CalendarTypes
    from financepy.utils.date import Date
    from financepy.utils.day_count import DayCountTypes

HAZARDS = np.linspace(0.002, 0.03, 125)
STEPS = 50  # its default
TODAY = Date(20, 3, 2021)
DISCOUNT = FlatDiscountCurve(TODAY, 0.03)


def flat_curve(hazard: float) -> CDSCurve:
    curve = CDSCurve(TODAY, [], DISCOUNT, 0.4)
    curve._times = np.array([0.0, 10.0])
    curve._qs = np.exp(-hazard * curve._times)
    return curve


CURVES = [flat_curve(hazard) for hazard in HAZARDS]
TRANCHE = CDSTranche(
    TODAY,
    TODAY.add_days(1825),
    0.03,
    0.07,
    accrual_dc_type=DayCountTypes.ACT_365F,
    cal_type=CalendarTypes.NONE,
    bd_type=BusDayAdjustTypes.NONE,
)
LAW_INPUTS = (125, -np.expm1(-5 * HAZARDS), np.ones(125), np.full(125, np.sqrt(0.3)), STEPS)
JOBS = {
    "law": lambda: loss_dbn_recursion_gcd(*LAW_INPUTS),
    "tranche": lambda: TRANCHE.value_bc(TODAY, CURVES, 0.0, 0.0, 0.3, 0.3, STEPS)[3],
}

for line in sys.stdin:
    times = []
    while sum(times) < 0.05:
        start = time.perf_counter()
        answer = JOBS[line.strip()]()
        times.append(time.perf_counter() - start)
    print(json.dumps([times, np.asarray(answer).tolist()]), flush=True)
