"""A pyMOR `WorkerPool` on Dask `distributed`."""

from __future__ import annotations

import logging
import uuid
import warnings
import weakref
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pymor.parallel.interface import RemoteObject, WorkerPool
from pymor.tools.progress import track
from pymor.vectorarrays.interface import VectorArray

from pymor_mess.core.checks import check_count, import_extra
from pymor_mess.core.errors import InputError

if TYPE_CHECKING:
    from distributed import Client, Future

_CONNECT_SECONDS = 15
_worker_objects: dict[tuple[str, str], Any] = {}


class DaskPool(WorkerPool):
    """Runs tasks on a Dask cluster. Use it in a `with` block, or call `close`.

    `map` submits each item on its own. If a worker is lost, Dask runs only its items again, and a new worker fetches
    the pushed objects as they were pushed.

    Parameters
    ----------
    workers
        A number of single-threaded worker processes to start on the loopback interface; or the address of a running
        scheduler; or a `distributed.Client`. A script that starts workers needs an `if __name__ == '__main__'` guard.

    Raises
    ------
    InputError
        If there is no scheduler at the address.
    MissingExtraError
        If `distributed` is not installed.
    """

    def __init__(self, workers: int | str | Client) -> None:
        distributed = import_extra('distributed', 'distributed', 'A pool of workers')
        self._owned: list[Any] = []
        self._unused: list[str] = []
        if isinstance(workers, str):
            try:
                self._owned.append(distributed.Client(workers, timeout=_CONNECT_SECONDS, set_as_default=False))
            except (OSError, ValueError) as error:
                raise InputError(f'cannot reach a Dask scheduler at {workers!r}: {error}') from None
        elif not isinstance(workers, distributed.Client):
            cluster = distributed.LocalCluster(
                n_workers=check_count('workers', workers),
                threads_per_worker=1,
                host='127.0.0.1',
                dashboard_address=None,
                scheduler_kwargs={'dashboard_address': '127.0.0.1:0'},
                worker_dashboard_address='127.0.0.1:0',
                memory_limit=0,
                silence_logs=logging.ERROR,
            )
            self._owned += [distributed.Client(cluster, set_as_default=False), cluster]
        self.client: Client = self._owned[0] if self._owned else workers

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Free the pushed objects that are no longer used, and stop what this pool started."""
        if self.client.status == 'running':
            self._free_unused()
        while self._owned:
            self._owned.pop(0).close()

    def __len__(self) -> int:
        return len(self._workers())

    def __bool__(self) -> bool:
        return True

    def push(self, obj: object) -> RemoteObject:
        self._free_unused()
        # As the result of a task, and not as scattered data, the scheduler can restore it after any loss.
        with warnings.catch_warnings(action='ignore', category=UserWarning):  # of the task's size
            return _Pushed(self, self.client.submit(bytes, _dumps(obj), key=f'pushed-{uuid.uuid4().hex}'))

    def scatter_array(self, U: VectorArray, copy: bool = True) -> RemoteObject:
        return self._scatter(U.empty(), 'append', lambda part: U[part].copy(), len(U))

    def scatter_list(self, l: Sequence[Any]) -> RemoteObject:
        return self._scatter([], 'extend', list(l).__getitem__, len(l))

    def apply(self, function: Callable[..., Any], *args: object, **kwargs: object) -> list[Any]:
        return [future.result() for future in [self._submit(function, args, kwargs, at) for at in self._workers()]]

    def apply_only(self, function: Callable[..., Any], worker: int, *args: object, **kwargs: object) -> Any:
        return self._submit(function, args, kwargs, self._workers()[worker]).result()

    def map(
        self, function: Callable[..., Any], *args: Iterable[object], task_label: str | None = None, **kwargs: object
    ) -> list[Any]:
        shared = {name: value if isinstance(value, _Pushed) else self.push(value) for name, value in kwargs.items()}
        futures = [self._submit(function, item, shared, None) for item in zip(*args, strict=True)]
        from distributed import as_completed

        # Fetch and release each result at once: Dask computes again what it still holds on a lost worker.
        finished = track(
            as_completed(futures, loop=self.client.loop),
            label=task_label or 'Running on the workers',
            total=len(futures),
        )
        results = {}
        for future in finished:
            results[future.key] = future.result()
            future.release()
        return [results[future.key] for future in futures]

    def _free_unused(self) -> None:
        keys = self._unused
        self._unused = []
        if keys:
            self.client.run(_forget, keys, on_error='ignore')

    def _workers(self) -> list[str]:
        return sorted(self.client.nthreads())

    def _submit(
        self, function: Callable[..., Any], args: Sequence[object], kwargs: dict[str, Any], worker: str | None
    ) -> Future:
        pushed = {name: value.future for name, value in kwargs.items() if isinstance(value, _Pushed)}
        call = _dumps((function, args, {name: value for name, value in kwargs.items() if name not in pushed}))
        keys = [(name, future.key.removeprefix('pushed-')) for name, future in pushed.items()]
        return self.client.submit(_call, call, keys, *pushed.values(), pure=False, workers=worker and [worker])

    def _scatter(
        self, empty: VectorArray | list[object], method: str, cut: Callable[[slice], Any], length: int
    ) -> RemoteObject:
        remote = self.push(empty)
        ends = np.linspace(0, length, len(self) + 1).astype(int).tolist()
        for worker in range(len(ends) - 1):
            self.apply_only(_fill, worker, method, cut(slice(ends[worker], ends[worker + 1])), target=remote)
        return remote


class _Pushed(RemoteObject):
    def __init__(self, pool: DaskPool, future: Future) -> None:
        self._pool = weakref.ref(pool)
        self.future = future

    def _remove(self) -> None:
        pool = self._pool()
        if pool is not None:
            pool._unused.append(self.future.key.removeprefix('pushed-'))  # the garbage collector must not block


def _dumps(obj: object) -> bytes:
    import cloudpickle  # comes with Dask; unlike pickle it takes the closures that pyMOR's models hold

    return cloudpickle.dumps(obj)


def _loads(blob: bytes) -> Any:
    import cloudpickle

    return cloudpickle.loads(blob)


def _call(call: bytes, keys: list[tuple[str, str]], *blobs: bytes) -> Any:
    function, args, kwargs = _loads(call)
    for (name, key), blob in zip(keys, blobs, strict=True):
        place = _place(key)
        if place not in _worker_objects:
            _worker_objects[place] = _loads(blob)
        kwargs[name] = _worker_objects[place]
    return function(*args, **kwargs)


def _place(key: str) -> tuple[str, str]:
    from distributed import get_worker

    return get_worker().address, key  # several workers may share a process


def _forget(keys: list[str]) -> None:
    for place in [place for place in _worker_objects if place[1] in keys]:
        del _worker_objects[place]


def _fill(method: str, items: VectorArray | list[object], target: VectorArray | list[object]) -> None:
    getattr(target, method)(items)
