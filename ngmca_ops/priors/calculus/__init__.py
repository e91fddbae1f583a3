"""The rules that combine priors: sums, multiples, analysis, synthesis and reweighting."""
