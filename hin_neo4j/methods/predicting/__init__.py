"""What `predict` is made of. Its evaluation, its reasons and `paths --from --to` share these parts."""
