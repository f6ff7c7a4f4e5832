"""This module defines `metalloc audit`, which checks a potential's inequalities along a run."""

from pathlib import Path

from metalloc_gym.cli.output import Json, grade_fields, print_json, print_table
from metalloc_gym.cli.progress_display import working


def audit(
    file: Path,
    /,
    *,
    algorithm: str | None = None,
    ceiling: Path | None = None,
    plot: Path | None = None,
    as_json: Json = False,
) -> int:
    """Check the paper's potentials, or a ceiling's, along a run. Exits 1 on a violation.

    Parameters
    ----------
    file
        An instance, a certificate or a run folder.
    algorithm
        By default a certificate's own, and `tree` for an instance.
    ceiling
        Follow the potential of this ceiling, by default with its algorithm.
    plot
        Where to draw the potentials and slacks: a .png, .svg or .pdf file.
    """
    from metalloc_gym.api import verifying
    from metalloc_gym.files.ceilings import load_ceiling
    from metalloc_gym.files.certificates import load_file

    with working():
        if plot:
            from metalloc_gym.plots.audits import audit_figure
            from metalloc_gym.plots.saving import figure_format, save_figure

            figure_format(plot)
        subject, top = load_file(file), load_ceiling(ceiling) if ceiling else None
        result, verdict = verifying.audited(subject, algorithm, top)
        if plot:
            save_figure(audit_figure(result), plot)
    rows = [(name, *result.least(name), result.violations[name]) for name in result.slack]
    if as_json:
        keys = "inequality", "least_slack", "request", "violations"
        print_json(
            {
                "passed": result.passed,
                "inequalities": [dict(zip(keys, row, strict=True)) for row in rows],
                "potentials": {name: values.tolist() for name, values in result.potentials.items()},
                **({"ceiling": top.ceiling, **grade_fields(verdict)} if top else {}),
            }
        )
    else:
        print(f"{result.title}: {'no violation' if result.passed else 'VIOLATED'}\n")
        print_table(
            ["inequality", "least slack", "at request", "violations"],
            [(name, f"{slack:.3g}", time, count) for name, slack, time, count in rows],
        )
        print()
        print_table(
            ["potential", "first", "least", "most", "last"],
            [
                (
                    name,
                    *(
                        f"{value:.6g}"
                        for value in (values[0], values.min(), values.max(), values[-1])
                    ),
                )
                for name, values in result.potentials.items()
            ],
        )
    return 0 if result.passed else 1
