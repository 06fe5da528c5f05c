# Every public database at hand, without the people on whom the model was trained.
databases: null  # a list of names; null takes all
leads: [I, II, V1]  # the leads of twelve-lead databases, or all; Holter databases always give both leads
limit: null  # a fixed, stratified subset of this many ECGs or windows of each database, for quick trials
download: []  # the databases that may be downloaded
data: {}  # root, url, records or exclude by database: +suite.data.ptbxl.root=DIR
