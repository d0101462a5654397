"""`make model`: fit the boat model, and print how it does at sites that it has not heard."""

import sys

from .corpus import TABLE, read_corpus, split_by_site
from .fitting import fit_model
from .models import SEED, SHIPPED, fit_fold_models, lessons_by_fold
from .scoring import ROWS, cross_validate, learnt, shares


def main() -> int:
    if not TABLE.exists():
        print(f"{TABLE} is not there: set REFERENCE_DATA to the corpus's folder", file=sys.stderr)
        return 2
    folds = split_by_site(read_corpus())
    lessons = lessons_by_fold(folds)
    SHIPPED.write_bytes(fit_model(lessons, SEED).to_bytes())
    print(f"Wrote {SHIPPED}. Cross-validating", flush=True)
    outcomes = cross_validate(folds, fit_fold_models(lessons), {"model": learnt()})["model"]
    for row, share in zip(ROWS, shares(outcomes), strict=True):
        print(f"{row.title}: {share:.1%}")
    return 0


sys.exit(main())
