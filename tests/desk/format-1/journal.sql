BEGIN TRANSACTION;
CREATE TABLE fills (
    number INTEGER PRIMARY KEY AUTOINCREMENT, account TEXT NOT NULL, pair TEXT NOT NULL, order_id TEXT NOT NULL,
    id TEXT NOT NULL, time INTEGER NOT NULL, json TEXT NOT NULL, UNIQUE (account, pair, order_id, id));
INSERT INTO "fills" VALUES(1,'a1','SHIB-USDT','7','f1',1700000000123456789,'{"id":"f1","order_id":"7","pair":"SHIB-USDT","side":"buy","price":"7.4E-7","quantity":"2E+8","value":"148","fee":"-0.5","fee_currency":"SHIB","time":1700000000123456789,"client_id":"","maker":true}');
CREATE TABLE orders (
    account TEXT NOT NULL, key TEXT NOT NULL, pair TEXT NOT NULL, id TEXT NOT NULL, created INTEGER NOT NULL,
    ours INTEGER NOT NULL, finished INTEGER NOT NULL, json TEXT NOT NULL, UNIQUE (account, key));
INSERT INTO "orders" VALUES('a1','c1','BTC-USDT','7',1,1,0,'{"key":"c1","terms":{"pair":"BTC-USDT","side":"buy","type":"limit","quantity":"1","amount":null,"price":"100","stop":null,"time_in_force":"GTC"},"created":1,"client_id":"c1","id":"7","state":"partial","filled":"0.25","filled_value":"0","triggered":false,"reason":"","dismissed":false,"reported":0,"version":0,"canceling":false,"amending":null}');
CREATE TABLE synced (
    account TEXT NOT NULL, pair TEXT NOT NULL, time INTEGER NOT NULL, clock_offset INTEGER NOT NULL,
    UNIQUE (account, pair));
INSERT INTO "synced" VALUES('a1','BTC-USDT',5,-2);
CREATE INDEX orders_by_age ON orders (account, finished, created);
CREATE INDEX orders_by_id ON orders (account, pair, id);
CREATE INDEX fills_by_number ON fills (account, number);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('fills',1);
COMMIT;
PRAGMA user_version = 1;
