"""What the user says of a stack."""

from dataclasses import dataclass

from pot.physics.photoemission.light import Satellite


@dataclass(frozen=True)
class StackOptions:
    levels: int | None = None  # how many orbitals it shows; None: the data decide
    edge: bool = True  # whether there may be a Fermi edge; the stack says where, if that is known
    sifted: bool = True  # whether features too sharp for the molecule are left out
    bin: int | None = None  # pixels to merge along each axis; None: as the molecule allows
    raw: bool = True  # whether its energies may be bowed, or drift: a simulation's are not
    satellites: tuple[Satellite, ...] | None = None  # None: a lamp's, with fitted shares
    sites: int | None = 1  # None: one more than the stated ones, if the data show it
    unequal: bool = False  # whether the domains may have any shares
    shares: tuple[float, ...] | None = None  # of the sites' molecules; None: the data decide
