"""`auto`. A name in brackets beside a constant is its row in results/compare/ablation.md, from `make ablate`."""
