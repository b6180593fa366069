"""Opening a checkpoint."""

import os
import zipfile

from structbandit.errors import CheckpointError
from structbandit.learners import archive, stored_sets
from structbandit.learners.learner import Learner
from structbandit.learners.meta import MetaSCRiBLe, MetaTsallis
from structbandit.learners.restarting import Exp3, SCRiBLe, Tsallis
from structbandit.sets.base import ActionSet

LEARNERS: dict[str, type[Learner]] = {
    kind.__name__: kind for kind in (MetaSCRiBLe, MetaTsallis, SCRiBLe, Tsallis, Exp3)
}


def load(
    path: str | os.PathLike[str], *, action_set: ActionSet | None = None, reseed: bool = False
) -> Learner:
    """Resume a learner from a file written by its `save`. No code in the file is run.

    Parameters
    ----------
    path : path-like
    action_set : ActionSet, optional
        The set that was saved. Required for a `CustomSet`, and for labels not made of None, bool,
        int, float, str and tuples.
    reseed : bool
        Take fresh randomness and fresh ids, for a service that may have issued decisions after its
        last save. Otherwise the learner resumes bit for bit, on the same versions and machine.

    Raises
    ------
    CheckpointError
        If the file is missing, damaged, foreign, too large or from a newer format.

    Examples
    --------
    >>> import tempfile, structbandit as sb
    >>> learner = sb.MetaTsallis(sb.Simplex(5), rounds=100, rng=0)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     learner.save(f"{folder}/learner.ckpt")
    ...     resumed = sb.load(f"{folder}/learner.ckpt")
    >>> resumed.ask().action == learner.ask().action
    True
    """
    try:
        state = archive.read(os.fspath(path))
        state["set"] = stored_sets.rebuild(state["set"], action_set)
        learner = LEARNERS[state["learner"]]._from_state(state)
    except CheckpointError:
        raise
    except OSError as error:
        raise CheckpointError(f"cannot read {path}: {error.strerror or error}") from error
    except zipfile.BadZipFile as error:
        raise CheckpointError(f"{path} is damaged, or is not a checkpoint: {error}") from error
    except Exception as error:  # a damaged file can break any step of decoding
        raise CheckpointError(f"{path} is damaged: {type(error).__name__}: {error}") from error
    if reseed:
        learner._reseed()
    return learner
