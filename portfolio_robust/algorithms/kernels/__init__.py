"""Compiled steps that the algorithms share.

Objectives are minimised and laid out as ``objectives[objective, member]``. There are two to six.
"""
