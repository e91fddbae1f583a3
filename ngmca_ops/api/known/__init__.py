"""What ``invert`` and ``solve`` share: the map from the unknown to the data is known, so one problem is solved."""
