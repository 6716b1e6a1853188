"""Methods that know no model: Taylor models, the box search, mu, LMIs, nonsmooth descent."""
