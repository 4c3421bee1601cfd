"""From a model to distributed matrices: element blocks, numbering, assembly."""
