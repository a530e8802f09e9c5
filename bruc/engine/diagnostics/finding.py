"""What a check has to say, and the verdict on them all."""

from dataclasses import dataclass, field
from typing import Any

TRY_HIGH = "Fit again with `--accuracy high`, which targets the exact posterior."


@dataclass(frozen=True)
class Finding:
    kind: str
    message: str
    advice: str
    inexact: bool = True
    """Whether it casts doubt on the approximation. If not, the numbers are right but the model is weak."""


@dataclass
class Checks:
    figures: dict[str, Any] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)

    def doubt(self, kind: str, message: str, advice: str = TRY_HIGH) -> None:
        self.findings.append(Finding(kind, message, advice))


def verdict(findings: list[Finding], converged: bool) -> dict[str, Any]:
    doubts = [finding for finding in findings if finding.inexact]
    if not converged:
        status, sentence = "not converged", "The fit did not converge. Do not use these numbers."
    elif doubts:
        reasons = ", ".join(dict.fromkeys(finding.kind for finding in doubts))
        status, sentence = "doubtful", f"This posterior may be far from the exact one ({reasons})."
    else:
        status, sentence = "good", "No check casts doubt on the approximation."
    return {
        "status": status,
        "verdict": sentence,
        "findings": [finding.kind for finding in findings],
        "advice": list(dict.fromkeys(finding.advice for finding in findings)),
    }
