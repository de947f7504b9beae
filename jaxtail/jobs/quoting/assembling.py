"""From a book to its quotation."""

import dataclasses

import numpy as np

from jaxtail.jobs import lower_bounds
from jaxtail.jobs.check_tables import check_tables, contradictions
from jaxtail.jobs.display.provenance import Provenance
from jaxtail.jobs.display.result import device_name
from jaxtail.jobs.quoting import doubts
from jaxtail.jobs.quoting.blending import doubts_of
from jaxtail.jobs.quoting.book import Book
from jaxtail.jobs.quoting.developing import DevelopmentFigures
from jaxtail.jobs.quoting.figures import CHECKED_QUANTILES, Figures, figures_of
from jaxtail.jobs.quoting.models import TAILS, FittedModel, ModelChoice
from jaxtail.jobs.quoting.result import CountFigures, Quotation, Year
from jaxtail.jobs.wording import INFINITE_MEAN, alpha_of, described_losses
from jaxtail.risk.rating.experience import Experience


def quotation_of(
    book: Book, choice: ModelChoice, level: float, replicates: int, seed: int, provenance: Provenance
) -> Quotation:
    if book.claims.paid is not None:
        as_paid, opinion = lower_bounds.paid_as_censored(book.claims, book.sample()[0])
        book, choice = book.of_claims(as_paid), dataclasses.replace(choice, expert_xi=opinion)
    model = book.fitted(choice)
    figures = figures_of(book, model, level, replicates, seed)
    claims, history = book.claims, model.history
    xi = float(model.fit.xi) if choice.name in TAILS else 1 / float(model.fit.distribution.alpha)
    inflation = None if book.renewal is None else book.renewal.terms.inflation
    developed = None if book.renewal is None else book.renewal.developed
    ends = [(layer.attachment, layer.width) for layer in figures.layers]
    return Quotation(
        source=claims._origin.name,
        column=claims.column,
        rows_left_out=claims.rows_left_out,
        notes=claims.notes,
        n=len(claims),
        n_censored=0 if claims.censored is None else int(claims.censored.sum()),
        device=device_name(),
        warnings=_warnings(book, model, figures, replicates),
        model=choice.name,
        prior=choice.prior,
        layers=figures.layers,
        q=book.treaty.q,
        describes=described_losses(model.sample),
        xi=xi,
        alpha=alpha_of(xi),
        infinite_mean=bool(figures.checks[0].infinite_mean),
        dispersion=book.treaty.dispersion,
        loading=book.treaty.loading,
        sd_loading=book.treaty.sd_loading,
        level=level,
        replicates=replicates,
        seed=seed,
        rate_is_given=book.rate is not None,
        capped_at_limits=book.limits is not None,
        check=check_tables(figures.checks, CHECKED_QUANTILES, ends),
        as_of=None if history is None else history.as_of,
        inflation=None if inflation is None else float(inflation),
        years=None if history is None else _years(history),
        n_open=None if claims.is_open is None else int(claims.is_open.sum()),
        development=None if developed is None else DevelopmentFigures.of(developed, book.tail_factor),
        developed=developed,
        exposure_rating=book.exposure_rating,
        subject_premium=book.subject_premium,
        count_test=None if history is None else _count_figures(history),
        fit=model.fit,
        distribution=figures.estimate.distribution,
        experience=history,
        _provenance=provenance,
        _book=book,
        _fitted=model,
    )


def _years(history: Experience) -> list[Year]:
    counts, expected = np.asarray(history.counts, int), history.count_test().expected
    columns = history.years, counts, expected, history.exposure, history.factors, history.thresholds
    return [Year(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]


def _count_figures(history: Experience) -> CountFigures:
    return CountFigures(**{name: float(column[0]) for name, column in history.count_test().to_dict().items()})


def _warnings(book: Book, model: FittedModel, figures: Figures, replicates: int) -> list[str]:
    found = book.claims.warnings + ([] if book.renewal is None else book.renewal.schedule.warnings)
    found += doubts.of_censoring(book, model.choice, figures.layers)
    found += [line.partition(": ")[2] for line in model.fit.message.splitlines()]
    next_step = "Compare --model gpd" if model.choice.prior == "losses" else "Compare the default model"
    for check in figures.checks:
        found += contradictions(check, next_step)
    if figures.checks[0].infinite_mean:
        found.append(INFINITE_MEAN)
    for layer in figures.layers:
        found += doubts.of_layer(layer, model, replicates, len(figures.layers) > 1)
    if book.renewal is not None and model.history is not None:
        found += doubts.of_years(book.renewal, model.history, book.treaty.dispersion)
    if book.exposure_rating is not None:
        found += doubts_of(book.exposure_rating, figures.layers, book.claims)
    return list(dict.fromkeys(found))
