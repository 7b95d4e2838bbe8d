include "terms/answers.pxd"
include "terms/polyline.pxd"
