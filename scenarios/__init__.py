"""What is studied: study files, readers, variability and the published examples."""

import market.moved  # noqa: F401
