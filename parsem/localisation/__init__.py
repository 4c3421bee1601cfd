"""Localisation studies: the landscape and ensembles, solved through the public interface alone."""
