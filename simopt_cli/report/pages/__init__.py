"""Whole pages for people and programs: HTML, JSON, JUnit and the terminal."""
