"""Helpers that format numbers, escape users' text, save figures and fill HTML templates."""
