"""A script for several ranks: mpirun -n 2 python demos/parallel.py [FOLDER]

Every rank makes every call, and gets the same numbers. With a folder it keeps checkpoints there,
so the same command continues a run that was killed.
"""

import sys

from mpi4py import MPI

import insulate

folder = sys.argv[1] if len(sys.argv) > 1 else None
checkpoint = insulate.Checkpoint(folder, resume=True) if folder else None
result = insulate.solve("ball", mass=5.0, tol=1e-3, checkpoint=checkpoint)
if folder:
    result.save(folder)
if MPI.COMM_WORLD.rank == 0:
    print(result)
