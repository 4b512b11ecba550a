"""The error for a passage that quadrature does not give."""

from symsde.errors import ThresholdError


def refusal(reason: str) -> ThresholdError:
    return ThresholdError(
        f"{reason} Estimate the passage from paths instead, with simulate(..., stop=) and "
        "run.stopped_at."
    )
