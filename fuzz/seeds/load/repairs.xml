<!DOCTYPE a [<!ATTLIST a b CDATA "1"<!ENTITY e "&">]><a c="&#55357;&#56832;">&nbsp;&#1; & &e;</a><a/>
<?xml version="1.0"?><b/>