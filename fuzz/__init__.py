"""Coverage-guided fuzzing under sanitizers. docs/fuzzing.md says how to run it."""
