"""The largest inputs that are accepted. Anything larger is refused before work starts."""

MAX_NODES = 500
MAX_LINKS = 5_000
MAX_LISTED_LINKS = 10 * MAX_LINKS
"""The most links in a file, before both directions and parallel links are merged."""
MAX_LINK_KM = 100_000
MAX_CORES = 64
MAX_SLOTS = 8_192
MAX_MODULATIONS = 64
MAX_PATHS = 100
MAX_ROUTES = 10_000_000
"""The most paths of all node pairs together."""
MAX_DEFAULT_WARMUP = 10**8
"""The most requests in a default warm-up. A longer one has to be asked for with `warmup`."""
MAX_TABLE_ROWS = 20_000_000
MAX_FUNCTIONS = 8
"""The most functions in a service chain."""
MAX_DEMAND_COLUMNS = 1 + MAX_FUNCTIONS
"""The most whole numbers that a kind of request may add to each request."""
MAX_UNITS = 10**9
"""The most compute units or transceivers, on a node or in a request."""
MAX_GBPS = 10**9
MAX_NETWORK_FILE_BYTES = 64 * 2**20
MAX_WORKBOOK_CELLS = 10_000_000
MAX_WORKBOOK_ELEMENTS = 6_000_000
"""The most XML elements in a workbook. A cell with a value takes two or three."""
MAX_SHEET_ROWS = 2**20
MAX_COLUMNS = 2**14
"""The most cells in a row. This and `MAX_SHEET_ROWS` are the size of a sheet in Excel."""
MAX_LINE_CHARACTERS = 2**20
"""The longest line of a table."""
MAX_ELEMENTS = 2_000_000
"""The most objects in JSON, elements in XML, lists in GML, or lines, keys and values in TOML."""
MAX_JSON_VALUES = 8_000_000
MAX_KEY_PARTS = 32
"""The most parts of a dotted key in TOML."""
MAX_TRACE_FILE_BYTES = 2 * 2**30
