"""What `outage` and `design` share: a link's criterion of loss, and how far that can be trusted."""

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from link_sims.codes.base import Code
from link_sims.engines import loss
from link_sims.engines.awgn import Curve
from link_sims.engines.codeword_loss import CodewordLoss
from link_sims.engines.evidence import SEEN, events_in
from link_sims.engines.link import Link
from link_sims.engines.thinning import estimates_needed
from link_sims.scenario.scenario import Point
from link_sims.scenario.schema import Settings
from link_sims.studies import cache, cautions
from link_sims.studies.scheduler import threads, worker_count
from link_sims.studies.study import Study, provenance


class Predictions:
    def __init__(self, study: Study, points: Sequence[Point], workers: int | None) -> None:
        """Checks every point."""
        self.study, self._workers = study, worker_count(workers)
        self._curves: dict[tuple[Code, str], Curve] = {}
        self._cancel = threading.Event()
        self._links = links = [study.link(point) for point in points]
        self._soft = [
            (link.code, link.front.modem.curve_modulation)
            for link in links
            if link.code.redundancy is None and link.code.has_bits
        ]

    @contextmanager
    def running(self) -> Iterator[Callable[..., Iterable[Any]]]:
        """Measures the codes' curves, then yields a `map` over the workers."""
        with self.study.working(), threads(self._workers) as executor:
            try:
                for link in self._links:
                    link.front.optics.prepare()
                codes = list(dict.fromkeys(self._soft))
                self._curves = dict(
                    zip(codes, executor.map(lambda key: cache.curve(*key), codes), strict=True)
                )
                yield executor.map
            finally:
                self._cancel.set()

    def link_for(self, settings: Settings, probability: float, events: float | None = None) -> Link:
        """The link itself if its channel holds so many `events` that rare to count, and otherwise any stand-in."""
        link = self.study.builder.link(settings)
        # A stand-in has no phase, which matters to a receiver that must estimate it.
        if events_in(link.independent_draws, probability) < (events or link.front.optics.worth_counting) and (
            link.front.informed or not link.front.optics.has_phase
        ):
            return self.study.builder.stand_in(settings)
        return link

    def criterion(self, link: Link) -> loss.Criterion:
        modem, code = link.front.modem, link.code
        if not code.has_bits:
            return loss.outage(modem, code.rate)
        if code.redundancy is not None:
            return loss.BySymbolErrors(modem, code)
        curve = self._curves[code, modem.curve_modulation]
        return loss.ByInformation(modem, curve, curve.given_llrs)

    def codeword_loss(self, link: Link, target: float) -> CodewordLoss:
        """For finding the SNR at which the FER is `target`."""
        estimates = estimates_needed(link, target, self._cancel)
        return CodewordLoss(link, self.criterion(link), self._cancel, estimates=estimates)

    def timed_losses(self, link: Link) -> list[CodewordLoss]:
        """At the link's own SNR: for its FER, and then for its outage if that is another thing."""
        criteria, estimates = [self.criterion(link)], estimates_needed(link, None, self._cancel)
        if link.code.rate < 1 and link.code.has_bits:
            criteria.append(loss.outage(link.front.modem, link.code.rate))
        return [CodewordLoss(link, criterion, self._cancel, True, estimates) for criterion in criteria]

    def trust(self, link: Link, fer: float) -> dict[str, Any]:
        """Marks a FER as predicted or extrapolated, and warns where none like it was compared bit-true."""
        optics, independent = link.front.optics, link.independent_draws
        self.study.warn(cautions.about_rate(optics, link.depth, fer))
        source = provenance(optics, independent) | {
            "extrapolated": optics.is_fitted and fer * independent < SEEN
        }
        if not link.code.has_bits:
            return source | {"fer_predicted": False}
        interleaver, front = link.interleaver, link.front
        reasons = {
            "for this kind of code": not link.code.checked,
            "under 1e-3, where an error floor of the decoder would go unseen": fer < 1e-3
            and link.code.redundancy is None,
            "with this kind of interleaver: a fade on one contiguous stretch can lose twice as many frames": (
                not interleaver.spreads_neighbours and link.code.redundancy is None
            ),
            "with this modulation, detector or receiver": link.code.redundancy is None
            and (front.equalises or not front.modem.prediction_checked),
        }
        outside = [reason for reason, applies in reasons.items() if applies]
        self.study.warn(
            f"The predicted FER has not been checked against bit-true runs {reason}." for reason in outside
        )
        return source | {"fer_predicted": True, "fer_checked": not outside}
