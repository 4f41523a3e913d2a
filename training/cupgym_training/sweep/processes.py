"""Running each job in a child process, on this machine and inside a Dask worker alike.

A job that crashes then takes no worker with it, and none shares torch's state with another thread.
Dask's workers are daemonic, which rules out multiprocessing but not subprocess.
"""

import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress

from cupgym_training.sweep.document import Status
from cupgym_training.sweep.job import Job, Result

_SERVE = "from cupgym_training.sweep.working import serve; import sys; serve(sys.argv[1])"
# Sums that are split among threads round differently, so the numbers would depend on the machine's cores.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_TRIES = 2  # the first death may have come from outside


class Children:
    """Processes that do jobs, as many as there are threads that ask at once. They are used again."""

    def __init__(self) -> None:
        self._idle: list[subprocess.Popen[bytes]] = []
        self._scratch: dict[subprocess.Popen[bytes], str] = {}  # of every child, idle or not
        self._lock = threading.Lock()
        self._closed = False

    def run(self, pickled_job: bytes) -> Result:
        for _ in range(_TRIES):
            child = self._take()
            assert child.stdin is not None and child.stdout is not None
            try:
                child.stdin.write(pickled_job)
                child.stdin.flush()
                result: Result = pickle.load(child.stdout)
            except (OSError, EOFError, ValueError, pickle.UnpicklingError):
                status = self._end(child)
                child.stdout.close()
                continue
            self._idle.append(child)
            return result
        job: Job = pickle.loads(pickled_job)
        how = f"by signal {-status}" if status < 0 else f"with status {status}"
        return Result(
            job.row(Status.FAILED, error=f"The job's process ended {how}, on each of {_TRIES} tries.")
        )

    def close(self) -> None:
        """End every process, also in the middle of a job."""
        with self._lock:
            self._closed = True
        for child in list(self._scratch):
            self._end(child)
        for child in self._idle:
            assert child.stdout is not None
            child.stdout.close()

    def _take(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._closed:
                raise InterruptedError("The sweep has ended.")
            if self._idle:
                return self._idle.pop()
            scratch = tempfile.mkdtemp(prefix="cupgym-jobs-")
            child = subprocess.Popen(
                [sys.executable, "-P", "-c", _SERVE, scratch],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | _ONE_THREAD,
                start_new_session=True,  # Ctrl-C would pass for a failure of the job
            )
            self._scratch[child] = scratch
            return child

    def _end(self, child: subprocess.Popen[bytes]) -> int:
        """A child ends when its input does, unless a plug-in's compiled code holds the interpreter."""
        assert child.stdin is not None
        with suppress(OSError):
            child.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            child.wait(3)
        child.kill()
        if (scratch := self._scratch.pop(child, None)) is not None:
            shutil.rmtree(scratch, ignore_errors=True)
        return child.wait()


_WORKERS_CHILDREN = Children()


def run_on_worker(pickled_job: bytes) -> Result:
    """The task that Dask runs. Its children last as long as the worker does."""
    return _WORKERS_CHILDREN.run(pickled_job)
