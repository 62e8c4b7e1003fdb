package httpapi

// backupStore is what backupRoutes need of the Store.
type backupStore interface{}

var backupRoutes []route
