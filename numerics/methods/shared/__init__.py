"""The former place of `numerics.methods.definition`, from which methods of users may still import."""
