"""The joint fit of phases and weights, its warnings, and the Cramér-Rao bound."""
