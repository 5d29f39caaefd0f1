"""The three methods of Shin et al. (2005), whose equation numbers comments cite."""
