"""Field data: from files as people save them to counts matched to a model."""
