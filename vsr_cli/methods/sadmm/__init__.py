"""Single-frame total-variation super-resolution by FSR-SADMM (Gao et al.)."""
