"""Ising, transverse-field Ising and Potts models, accepted wherever a Hamiltonian is.

Sites are `0..n-1`. A positive coupling favours equal states, and each pair is counted once.
"""

from qiskit_wmc.models.ising import IsingModel, TransverseFieldIsingModel
from qiskit_wmc.models.potts import GeneralizedPottsModel, PottsModel

__all__ = ["GeneralizedPottsModel", "IsingModel", "PottsModel", "TransverseFieldIsingModel"]
