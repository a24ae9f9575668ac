"""Whether each pack is well, in words."""

from collections.abc import Iterable

from socd.outputs.status import PackStatus, StatusBoard

MISFIT = "the profile does not fit these cells, so socd has learned its own: set cell to lfp or nmc"


def report(board: StatusBoard, status: PackStatus, now_s: float) -> dict[str, list[str]]:
    """What /healthz, the page, the `health` topic and `socd status` say of a pack."""
    return {"faults": faults(status, now_s), "warnings": warnings(board, status, now_s)}


def faults(status: PackStatus, now_s: float) -> list[str]:
    """Why the pack has no fresh estimate from all its sources. Empty if it has."""
    found = []
    if status.estimate is None:
        found.append("no estimate yet")
    elif status.fresh_estimate(now_s) is None:
        found.append(
            f"the estimate is stale: the last was {now_s - status.estimated_at_s:.0f} s ago"
        )
    for source in status.sources:
        if not source.is_fresh(now_s):
            cause = f": {source.problem}" if source.problem else ""
            found.append(f"source {source.name} is silent{cause}")
    return found


def warnings(board: StatusBoard, status: PackStatus, now_s: float) -> list[str]:
    """What needs attention although estimation goes on."""
    found = []
    if broker_problem := board.broker_problems.get(status.name):
        found.append(f"the broker is away: {broker_problem}")
    if status.save and status.save.problem:
        found.append(f"the state is not being saved: {status.save.problem}")
    found += problems(board, status, now_s).values()
    if estimate := status.fresh_estimate(now_s):
        if estimate.current_sign_suspect:
            found.append("the current's sign looks wrong: check invert_current")
        if estimate.profile_misfit:
            found.append(MISFIT)
        if cells := status.disagreeing_cells():
            found.append(f"readings disagree with the model in cell {first_few(cells)}")
    return found


def problems(board: StatusBoard, status: PackStatus, now_s: float) -> dict[str, str]:
    """The words for each of PROBLEM_KINDS that holds."""
    found: dict[str, str] = {problem.kind: problem.text for problem in status.problems}
    for source in status.sources:
        if source.problem and source.is_fresh(now_s):
            found["readings_refused"] = f"source {source.name}: {source.problem}"
    if refusal := board.publish_refusals.get(status.name):
        found["publish_refused"] = refusal
    return found | board.problems


def first_few(numbers: Iterable[int]) -> str:
    """Cell numbers for a message, which stays short however many there are."""
    names = [str(number) for number in numbers]
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")
