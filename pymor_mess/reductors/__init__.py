"""Reduction methods, one a folder, and the tolerance-driven `reduce_model` over them."""

from typing import Literal

#: Here, so that the command line can list them without importing any.
Method = Literal['auto', 'gnat', 'galerkin', 'romr', 'pod', 'ipsue', 'pabtec']
