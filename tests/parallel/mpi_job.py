"""Run by test_mpi.py under mpiexec. Rank 0 runs `main`; the others serve pyMOR's event loop."""

import numpy as np


def local_part(matrix):
    from pymor.tools import mpi
    from pymor.vectorarrays.numpy import NumpyVectorSpace

    return NumpyVectorSpace.from_numpy(np.array_split(matrix, mpi.size)[mpi.rank].copy())


def main():
    from pymor.parallel.mpi import MPIPool
    from pymor.tools import mpi
    from pymor.vectorarrays.mpi import MPIVectorSpaceAutoComm
    from pymor.vectorarrays.numpy import NumpyVectorSpace

    import pymor_mess as pm
    from pymor_mess import examples

    class Space(MPIVectorSpaceAutoComm):
        """In pyMOR 2026.1 this space is not equal to itself, so that its arrays cannot even be added."""

        __hash__ = object.__hash__

        def __eq__(self, other):
            return self is other

    X = np.cumsum(np.random.default_rng(0).normal(size=(40, 60)), axis=1)
    space = Space((NumpyVectorSpace(20), NumpyVectorSpace(20)))
    U = space.make_array(mpi.call(mpi.function_call_manage, local_part, X))
    (RB, data), (_, expected) = pm.mess(U, 0.2), pm.mess(NumpyVectorSpace.from_numpy(X), 0.2)
    assert list(data['indices']) == list(expected['indices'])
    np.testing.assert_allclose(data['error'], expected['error'])
    assert (U - RB.lincomb(np.vstack([RB[i].inner(U) for i in range(len(RB))]))).norm().max() < data['radius']

    fom, ranges = examples.clamped_mesh(11), {'amp': (2, 6)}
    serial, parallel = (pm.reduce_model(fom, 1e-3, parameter_ranges=ranges, pool=pool)[0] for pool in (None, MPIPool()))
    np.testing.assert_allclose(parallel.output(), serial.output(), atol=1e-9)
    print(f'MESS and training agree on {mpi.size} ranks')


def gnat():
    from pymor.tools import mpi  # the other ranks stop here, and import the model when they are asked for it

    # isort: split
    from distributed_model import SIZE, LocalSpace, Space, local_model, numpy_model
    from pymor.core.logger import set_log_levels
    from pymor.models.mpi import mpi_wrap_model

    import pymor_mess as pm

    set_log_levels({'pymor': 'WARNING'})
    serial = numpy_model()
    distributed = mpi_wrap_model(local_model, mpi_spaces=(LocalSpace,), space_type=Space)
    truth = serial.solve(2.0).to_numpy()
    for make in (pm.GNATReductor, pm.GalerkinReductor):
        results = []
        for fom in (serial, distributed):
            reductor = make(fom, training_set=[1.0, 3.0], modes=10)
            for k in (1.0, 3.0):
                reductor.extend_basis(fom.solve(k), method='pod', pod_modes=4)
            states = reductor.reconstruct(reductor.reduce().solve(2.0))
            assert states in fom.solution_space
            results.append(states.dofs(np.arange(SIZE)))
        difference, error = (abs(results[1] - other).max() for other in (results[0], truth))
        assert difference < 1e-7 < error < 1e-2, (difference, error)
        print(f'{make.__name__} agrees on {mpi.size} ranks within {difference:.0e}; its error is {error:.0e}')
