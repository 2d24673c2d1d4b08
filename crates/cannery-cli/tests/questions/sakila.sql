-- How would the first actors appear on a poster?
SELECT upper(substr(first_name, 1, 1)) || lower(substr(first_name, 2)) || ' ' || last_name AS billing
FROM actor ORDER BY last_name, actor_id LIMIT 15;
-- Whose two names start alike, and are of one length?
SELECT first_name, last_name FROM customer
WHERE substr(first_name, 1, 1) = substr(last_name, 1, 1) AND length(first_name) = length(last_name) ORDER BY customer_id;
-- Which mail boxes are the longest, without their domain?
SELECT replace(substr(email, 1, instr(email, '@') - 1), '.', ' ') AS box FROM customer ORDER BY length(box) DESC, box LIMIT 5;
-- After how many rentals has a copy paid for itself, at worst?
SELECT title, round(replacement_cost / rental_rate, 1) AS rentals FROM film ORDER BY rentals DESC, title LIMIT 10;
-- How long are the longest films, in hours and minutes?
SELECT title, (length / 60) || 'h' || (length % 60) FROM film WHERE length = (SELECT max(length) FROM film) ORDER BY title;
-- How many short, usual and long films has each rating?
SELECT rating, sum(length < 70), sum(CASE WHEN length BETWEEN 70 AND 130 THEN 1 ELSE 0 END), count(*) FILTER (WHERE length > 130)
FROM film GROUP BY rating ORDER BY rating;
-- What came in each month?
SELECT strftime('%Y-%m', payment_date) AS month, count(*), sum(amount), round(avg(amount), 2) FROM payment GROUP BY month ORDER BY month;
-- Which weekday is busiest?
SELECT CASE strftime('%w', rental_date) WHEN '0' THEN 'Sunday' WHEN '6' THEN 'Saturday' ELSE 'other' END AS day, count(*)
FROM rental GROUP BY 1 ORDER BY 2 DESC;
-- At which hours does each clerk take most?
SELECT staff_id, CAST(strftime('%H', payment_date) AS INTEGER) / 6 * 6 AS from_hour, sum(amount)
FROM payment GROUP BY staff_id, from_hour ORDER BY staff_id, from_hour;
-- How long is a film kept, by category?
SELECT c.name, round(avg(julianday(r.return_date) - julianday(r.rental_date)), 3) AS days
FROM category c JOIN film_category USING (category_id) JOIN inventory USING (film_id) JOIN rental r USING (inventory_id)
GROUP BY c.category_id ORDER BY days DESC, c.name;
-- How many rentals came back late, at each shop?
SELECT i.store_id, count(*) FROM rental r JOIN inventory i USING (inventory_id) JOIN film f USING (film_id)
WHERE r.return_date > datetime(r.rental_date, '+' || f.rental_duration || ' days') GROUP BY 1 ORDER BY 1;
-- Which copies are still out, and when were they due?
SELECT f.title, date(r.rental_date, f.rental_duration || ' days') AS due
FROM rental r, inventory i, film f WHERE r.inventory_id = i.inventory_id AND i.film_id = f.film_id AND r.return_date IS NULL
ORDER BY due, f.title, r.rental_id LIMIT 12;
-- What was rented on the last day of a month?
SELECT date(rental_date), count(DISTINCT customer_id), count(DISTINCT inventory_id), count(*) FROM rental
WHERE date(rental_date) = date(rental_date, 'start of month', '+1 month', '-1 day') GROUP BY 1 ORDER BY 1;
-- What did each clerk take in July?
SELECT s.first_name, s.last_name, sum(p.amount) FROM staff s JOIN payment p ON p.staff_id = s.staff_id AND p.payment_date LIKE '2005-07%'
GROUP BY p.staff_id ORDER BY 1;
-- Who spends most, and where do they live?
SELECT c.first_name || ' ' || c.last_name, city, country, sum(amount) AS spent
FROM payment JOIN customer c USING (customer_id) JOIN address USING (address_id) JOIN city USING (city_id) JOIN country USING (country_id)
GROUP BY customer_id ORDER BY round(spent, 2) DESC, 1 LIMIT 8;
-- Who spends a half more than the average customer?
WITH spending AS (SELECT customer_id, sum(amount) AS total FROM payment GROUP BY customer_id)
SELECT last_name, total FROM spending JOIN customer USING (customer_id)
WHERE total > 1.5 * (SELECT avg(total) FROM spending) ORDER BY last_name;
-- Which films are not in stock anywhere?
SELECT title FROM film WHERE film_id NOT IN (SELECT film_id FROM inventory) ORDER BY title;
-- Which copy was never rented?
SELECT inventory_id FROM inventory i WHERE NOT EXISTS (SELECT * FROM rental WHERE inventory_id = i.inventory_id);
-- Who never played in a comedy or a drama?
SELECT first_name, last_name FROM actor a WHERE NOT EXISTS (
    SELECT 1 FROM film_actor JOIN film_category USING (film_id) JOIN category c USING (category_id)
    WHERE actor_id = a.actor_id AND c.name IN ('Comedy', 'Drama')) ORDER BY actor_id;
-- Who played in the films whose description names a robot and a shark?
SELECT DISTINCT last_name FROM actor WHERE actor_id IN (SELECT actor_id FROM film_actor WHERE film_id IN (
    SELECT film_id FROM film WHERE lower(description) LIKE '%robot%shark%')) ORDER BY 1;
-- Which is the longest film of each rating?
SELECT rating, title, length FROM film f WHERE length = (SELECT max(length) FROM film WHERE rating = f.rating) ORDER BY 1, 2;
-- How many copies and actors have the first films?
SELECT title, (SELECT count(*) FROM inventory WHERE film_id = f.film_id), (SELECT count(*) FROM film_actor WHERE film_id = f.film_id)
FROM film f ORDER BY film_id LIMIT 20;
-- Which pairs of actors met most often?
SELECT a.actor_id, b.actor_id, count(*) AS films FROM film_actor a JOIN film_actor b ON a.film_id = b.film_id AND a.actor_id < b.actor_id
GROUP BY 1, 2 HAVING films >= 6 ORDER BY films DESC, 1, 2;
-- Which first names do actors and customers share?
SELECT first_name FROM actor INTERSECT SELECT first_name FROM customer ORDER BY 1;
-- Who is called something with "JON", whatever their role?
SELECT 'actor' AS role, first_name, last_name FROM actor WHERE first_name LIKE 'JON%'
UNION ALL SELECT 'customer', first_name, last_name FROM customer WHERE first_name LIKE 'JON%'
UNION ALL SELECT 'staff', first_name, last_name FROM staff WHERE upper(first_name) LIKE 'JON%' ORDER BY role, last_name;
-- Which films has only the first shop?
SELECT count(*) FROM (SELECT film_id FROM inventory WHERE store_id = 1 EXCEPT SELECT film_id FROM inventory WHERE store_id = 2);
-- How many copies of the first films has the second shop, if any?
SELECT f.title, count(i.inventory_id) FROM film f LEFT JOIN inventory i ON i.film_id = f.film_id AND i.store_id = 2
WHERE f.film_id <= 25 GROUP BY f.film_id ORDER BY f.title;
-- What share of the takings has each category?
SELECT name, round(100 * sum(amount) / (SELECT sum(amount) FROM payment), 2) AS percent
FROM category JOIN film_category USING (category_id) JOIN inventory USING (film_id) JOIN rental USING (inventory_id) JOIN payment USING (rental_id)
GROUP BY name ORDER BY percent DESC, name;
-- How do the takings add up, day by day?
WITH days AS (SELECT date(payment_date) AS day, sum(amount) AS taken FROM payment GROUP BY 1)
SELECT day, taken, (SELECT sum(taken) FROM days earlier WHERE earlier.day <= days.day) FROM days ORDER BY day;
-- Where does each category rank by its number of films?
WITH sizes(id, films) AS (SELECT category_id, count(*) FROM film_category GROUP BY 1)
SELECT name, 1 + (SELECT count(*) FROM sizes o WHERE o.films > s.films) AS place FROM sizes s JOIN category ON category_id = id ORDER BY place, name;
-- How many customers rented how often?
SELECT rentals / 5 * 5 AS at_least, count(*) FROM (SELECT count(*) AS rentals FROM rental GROUP BY customer_id) GROUP BY 1 ORDER BY 1;
-- What did the first customers rent last?
SELECT last_name, (SELECT title FROM rental r JOIN inventory USING (inventory_id) JOIN film USING (film_id)
    WHERE r.customer_id = c.customer_id ORDER BY rental_date DESC, rental_id DESC LIMIT 1)
FROM customer c WHERE customer_id <= 10 ORDER BY customer_id;
-- Which addresses lack a postal code?
SELECT address, coalesce(nullif(trim(postal_code), ''), 'none') FROM address ORDER BY postal_code NULLS FIRST, address_id LIMIT 8;
-- Who rented from every category?
SELECT customer_id FROM rental JOIN inventory USING (inventory_id) JOIN film_category USING (film_id)
GROUP BY customer_id HAVING count(DISTINCT category_id) = (SELECT count(*) FROM category) ORDER BY 1;
-- Which cities has each country that starts with an A?
SELECT country, group_concat(city, '; ') FROM (SELECT country, city FROM country JOIN city USING (country_id) WHERE country LIKE 'A%' ORDER BY city)
GROUP BY country ORDER BY country;
-- What is the median length of a film, and the span of all rentals?
SELECT (SELECT length FROM film ORDER BY length LIMIT 1 OFFSET 499), min(rental_date), max(rental_date),
    CAST(julianday(max(rental_date)) - julianday(min(rental_date)) AS INTEGER) FROM rental;
