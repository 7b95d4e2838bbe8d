include "algebra/builder.pxd"
include "algebra/spellings.pxd"
