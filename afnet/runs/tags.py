"""What a learner declares that it needs and gives, in the manner of scikit-learn's tags."""

from collections.abc import Iterable
from dataclasses import dataclass

from afnet.errors import AfnetError
from afnet.task import Task


@dataclass(frozen=True)
class Tags:
    """The defaults suit a learner that takes any task.

    Attributes:
        multi_label: Whether it can learn several labels for one record.
        rhythm_only: Whether it needs the built-in classes N, A, O and `~`.
        roles: The roles that the task must name, such as "unreadable".
        tells_noise: Whether it keeps the class `~` apart from "not AF" when the scored data is binary.
        drops_leads: Whether it trains with leads dropped, so that its model accepts records that lack some.
    """

    multi_label: bool = True
    rhythm_only: bool = False
    roles: tuple[str, ...] = ()
    tells_noise: bool = False
    drops_leads: bool = False

    def check(self, task: Task, model: str) -> None:
        """Refuse a task that the learner cannot learn."""
        if self.rhythm_only:
            task.require_rhythm(f"model={model}")
        if task.multi_label and not self.multi_label:
            raise AfnetError(
                f"model={model} predicts one class for each record, and this task is multi-label."
            )
        for role in self.roles:
            task.require_role(role, f"model={model}")


def tags_of(learner: object) -> Tags:
    """A learner that declares no `tags`, such as a plugin's, has the defaults."""
    return getattr(learner, "tags", Tags())


def combined_tags(members: Iterable[object], *roles: str) -> Tags:
    """The tags of a learner that is made of others, and needs `roles` itself."""
    tags = [tags_of(member) for member in members]
    return Tags(
        multi_label=all(each.multi_label for each in tags),
        rhythm_only=any(each.rhythm_only for each in tags),
        roles=(*roles, *(role for each in tags for role in each.roles)),
        drops_leads=all(each.drops_leads for each in tags),
    )
