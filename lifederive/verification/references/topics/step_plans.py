"""Step-stress scores, by differentiating the cumulative-exposure likelihood numerically."""

from functools import partial

from lifederive.verification.references.number import Mpf, mp
from lifederive.verification.references.topics import Reference


def _scores(w: Mpf, w_change: Mpf, location_score: Mpf, failed: bool) -> list[Mpf]:
    """Any log density or log survival with the given slope at `w` will do; the scales are arbitrary."""
    scales = (mp.mpf(7), mp.mpf(3))
    change = mp.exp(w_change) * scales[0]
    time = change + (mp.exp(w) - mp.exp(w_change)) * scales[1]

    def log_likelihood(log_first: Mpf, log_second: Mpf) -> Mpf:
        def log_exposure(t: Mpf) -> Mpf:
            return mp.log(change / mp.exp(log_first) + (t - change) / mp.exp(log_second))

        own = -location_score * mp.sinh(log_exposure(time) - w)
        return own + mp.log(mp.diff(log_exposure, time)) if failed else own

    return [mp.diff(log_likelihood, [mp.log(scale) for scale in scales], order) for order in ((1, 0), (0, 1))]


_POINTS = ((0.3, -1.2, 0.8), (2.0, -12.0, 35.0), (-3.0, -3.001, -1.6), (-8.0, -9.0, -0.01))

REFERENCES = {
    "failure_scores": Reference(partial(_scores, failed=True), _POINTS),
    "survivor_scores": Reference(partial(_scores, failed=False), _POINTS),
}
