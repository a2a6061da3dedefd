rules:
  unpinned-uses:
    config:
      policies:
        # These are followed by tag or release branch. Any other action must be pinned to a commit.
        actions/*: ref-pin
        pypa/gh-action-pypi-publish: ref-pin
        "*": hash-pin
