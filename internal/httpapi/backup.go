package httpapi

var backupRoutes []route
